"""Splits, dividends and changes of ticker: from the user's own table, or from CRSP's or Lean's files."""

import posixpath
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hfdask.arrays import Floats
from hfdask.sources.cells import MISSING
from hfdask.sources.errors import input_error, quoted
from hfdask.sources.files.file import SourceFile
from hfdask.sources.files.paths import stem
from hfdask.sources.files.streams import opened, read_whole
from hfdask.sources.sheet import FIX, Sheet, read_sheet

Options = dict[str, Any] | None

_TICKER = "ticker symbol sym code ric"
_DATE = "exdate exdividenddate effectivedate executiondate splitdate date"
_RATIO = "ratio splitratio split splits stocksplits splitfactor splitcoefficient"
_DIVIDEND = "dividend dividends div divamt dividendamount cashdividend cashamount"
_FRACTION = re.compile(r"(\d+(?:\.\d+)?)[ -]*(?::|/|for)[ -]*(\d+(?:\.\d+)?)", re.IGNORECASE)
_LEAN_ROW = re.compile(r"\d{8},")
_DAY = pd.Timedelta(days=1)


def read_splits(files: list[SourceFile], storage_options: Options = None) -> pd.DataFrame:
    """Rows of path, line, firm, ticker, date, ratio, dividend and code.

    ``date`` is the first day at the new price, and ``ratio`` the new shares for each old one. ``firm`` is
    a vendor's permanent identifier, and ``code`` its kind of distribution; both may be empty.
    """
    if _are_leans(files, storage_options):
        return _lean_factors(_lean_rows(files, storage_options, "factor", 3))
    sheet = read_sheet(files[0].url, storage_options)
    return _crsp_distributions(sheet) if sheet.named("facpr disfacpr") is not None else _own_splits(sheet)


def read_renames(files: list[SourceFile], storage_options: Options = None) -> pd.DataFrame:
    """Rows of path, line, ticker, start and end (both inside; NaT for no limit), with a name or a firm.

    The user's own table gives the series' ``name``. A vendor's gives its permanent identifier as ``firm``,
    and may give a second spelling of the ticker, ``with_class``.
    """
    if _are_leans(files, storage_options):
        return _lean_maps(_lean_rows(files, storage_options, "map", 2))
    sheet = read_sheet(files[0].url, storage_options)
    return _crsp_names(sheet) if sheet.named("namedt secinfostartdt") is not None else _own_renames(sheet)


def _rows(sheet: Sheet, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({"path": sheet.path, "line": sheet.lines, "firm": "", **columns})


def _own_splits(sheet: Sheet) -> pd.DataFrame:
    sheet = sheet.with_header("ticker", "date", "ratio", "dividend")
    remedy = "Name them ticker, date and ratio, and if needed dividend."
    ticker, date, _ = sheet.required(remedy, f"{_TICKER} permno", _DATE, f"{_RATIO} {_DIVIDEND}")
    rows = _rows(sheet, ticker=sheet.names(ticker, "ticker"), date=sheet.dates(date), code="")
    rows["ratio"], rows["dividend"] = _ratios(sheet), _numbers(sheet, f"{_DIVIDEND} amount")
    sheet.refuse(rows["date"].isna(), "the date is missing")
    sheet.refuse(rows["ratio"].isna() & rows["dividend"].isna(), "the ratio is missing")
    sheet.refuse(
        (rows["ratio"] <= 0) | np.isinf(rows["ratio"]),
        "the ratio is zero or negative",
        "Write the new shares for each old one: 2 for a split in two, 0.1 or 1:10 for a reverse split, and 1 "
        "for a dividend alone.",
    )
    sheet.refuse(rows["dividend"] < 0, "the dividend is negative")
    rows = rows.fillna({"ratio": 1.0, "dividend": 0.0})
    twice = rows[rows["ratio"] != 1].duplicated(["ticker", "date"])
    sheet.refuse(twice, "a ticker has a second split on one day", "Keep one row.")
    return rows


def _numbers(sheet: Sheet, names: str) -> Floats:
    position = sheet.named(names)
    return np.full(len(sheet.lines), np.nan) if position is None else sheet.numbers(position)


def _ratios(sheet: Sheet) -> Floats:
    """Numbers, or fractions such as ``3:2``, ``3/2`` and ``3-for-2``."""
    if (position := sheet.named(_RATIO)) is None:
        return np.full(len(sheet.lines), np.nan)
    cells = sheet.columns[position]
    sheet.refuse(pd.Series(cells).str.endswith("%"), "the ratio is a percentage", "Write 1.05 for 5% more.")
    fractions = [_FRACTION.fullmatch(cell) for cell in cells]
    ratios = sheet.with_column(position, ["" if f else c for f, c in zip(fractions, cells, strict=True)])
    values = ratios.numbers(position)
    for row, fraction in enumerate(fractions):
        if fraction:
            values[row] = float(fraction[1]) / float(fraction[2]) if float(fraction[2]) else 0.0
    return values


def _own_renames(sheet: Sheet) -> pd.DataFrame:
    remedy = "Name them ticker, name, start and end."
    old, new = sheet.required(remedy, f"{_TICKER} old oldticker oldsymbol", "name new newticker newsymbol")
    start, end = (
        sheet.named("start startdate first from validfrom begin"),
        sheet.named("end enddate last until to validto"),
    )
    if start is None and end is None and (date := sheet.named(_DATE)) is not None:
        cause = f"{sheet.header[date]!r} could be the first or the last day of a name"
        raise input_error(sheet.path, "", cause, "Give the old ticker's last day in a column named end.")
    if start is None or end is None:
        dates = r"(19|20)\d{6}|\d+[-/.]\w+[-/.]\d+.*"
        sheet.refuse_others((old, new, start, end), dates, "dates", "Name it start or end, or remove it.")
    rows = _rows(sheet, ticker=sheet.names(old, "ticker"), name=sheet.names(new, "name"))
    rows["start"], rows["end"] = sheet.dates(start), sheet.dates(end)
    sheet.refuse(rows["start"] > rows["end"], "the range ends before it starts")
    ordered = rows.fillna({"start": pd.Timestamp.min, "end": pd.Timestamp.max}).sort_values(["start", "line"])
    before = ordered.groupby("ticker")[["end", "line"]].shift()
    if (overlaps := ordered["start"] <= before["end"]).any():
        row = int(overlaps.idxmax())
        cause = f"the days of {quoted(rows['ticker'][row])} overlap those in line {before['line'][row]:.0f}"
        raise sheet.input_error(
            row, cause, "Both start and end are inside a range, so end one a day earlier."
        )
    return rows


def _text(sheet: Sheet, names: str) -> pd.Series:
    position = sheet.named(names)
    return pd.Series("" if position is None else sheet.columns[position], range(len(sheet.lines)), object)


def _permnos(sheet: Sheet, position: int) -> list[str]:
    return [cell.removesuffix(".0") for cell in sheet.names(position, "PERMNO")]


def _crsp_distributions(sheet: Sheet) -> pd.DataFrame:
    """A price factor is the ratio less one. That of a spin-off or of rights already holds their amount."""
    remedy = "Export PERMNO, EXDT, FACPR and DIVAMT, or PERMNO, DisExDt, DisFacPr and DisDivAmt."
    firm, date = sheet.required(remedy, "permno", "exdt disexdt")
    factor, amount = (np.nan_to_num(_numbers(sheet, f"{name} dis{name}")) for name in ("facpr", "divamt"))
    firms, tickers = _permnos(sheet, firm), _text(sheet, "tsymbol tradingsymbol ticker")
    rows = _rows(sheet, firm=firms, ticker=tickers, date=sheet.dates(date), ratio=1 + factor)
    rows["code"] = _text(sheet, "distcd disseqnbr")
    rows["dividend"] = np.where(factor > 0, 0, amount)
    return rows[rows["date"].notna() & (rows["ratio"] > 0)]  # a factor of -1 marks the firm's end


def _crsp_names(sheet: Sheet) -> pd.DataFrame:
    remedy = (
        "Export PERMNO, TICKER, NAMEDT and NAMEENDDT, or PERMNO, Ticker, SecInfoStartDt and SecInfoEndDt."
    )
    firm, _, start, end = sheet.required(
        remedy, "permno", "ticker tsymbol", "namedt secinfostartdt", "nameenddt nameendt secinfoenddt"
    )
    ticker, traded = _text(sheet, "ticker"), _text(sheet, "tsymbol tradingsymbol")
    share_class = _text(sheet, "shrcls shareclass")
    rows = _rows(
        sheet,
        firm=_permnos(sheet, firm),
        ticker=traded.mask(traded.isin(MISSING), ticker),
        with_class=(ticker + "." + share_class).mask(share_class.isin(MISSING), ""),
        start=sheet.dates(start),
        end=sheet.dates(end),
    )
    # The names that still stand end on the last day of the database, which the prices may outlast.
    return rows.assign(end=rows["end"].mask(rows["end"] == rows["end"].max()))


def _lines(file: SourceFile, storage_options: Options) -> list[str]:
    with opened(file, storage_options, fullest_sheet=True) as source:
        return read_whole(source.stream).decode("utf-8-sig", "replace").splitlines()


def _are_leans(files: list[SourceFile], storage_options: Options) -> bool:
    """Lean has a file for each firm, without a header, and every row begins with a date."""
    return len(files) > 1 or bool(_LEAN_ROW.match("".join(_lines(files[0], storage_options)[:1])))


def _lean_rows(files: list[SourceFile], storage_options: Options, kind: str, width: int) -> pd.DataFrame:
    """Each firm's rows by date, with their other cells in columns 1, 2... Its latest copy stands."""

    def cells(firm: str, file: SourceFile) -> Iterator[tuple[Any, ...]]:
        for line, text in enumerate(_lines(file, storage_options), 1):
            if _LEAN_ROW.match(text) and text.count(",") >= width - 1:
                yield file.url, line, firm, *text.strip().split(",")[:width]
            elif text.strip():
                cause = f"{quoted(text)} is not a row of one of Lean's {kind} files"
                raise input_error(file.url, f"line {line}", cause, f"Name one table, or Lean's {kind}_files.")

    firms = {stem(posixpath.basename(file.url)).upper(): file for file in files}
    found = [row for firm, file in firms.items() for row in cells(firm, file)]
    rows = pd.DataFrame(found, columns=["path", "line", "firm", "date", *range(1, width)])
    rows["date"] = pd.to_datetime(rows["date"], format="%Y%m%d", errors="coerce")
    _refuse(rows, rows["date"].isna(), "the date cannot be read")
    return rows.sort_values(["firm", "date"], kind="stable", ignore_index=True)


def _refuse(rows: pd.DataFrame, bad: pd.Series, cause: str) -> None:
    for path, line in rows.loc[bad, ["path", "line"]].to_numpy()[:1]:
        raise input_error(path, f"line {line}", cause, FIX)


def _lean_factors(rows: pd.DataFrame) -> pd.DataFrame:
    """A row's factors, for dividends and for splits, hold up to its date. One of 0 or inf is unknown."""
    factor = pd.to_numeric(rows[1], errors="coerce") * pd.to_numeric(rows[2], errors="coerce")
    _refuse(rows, factor.isna() | (factor < 0), "a factor is not a positive number")
    factor = factor.where(np.isfinite(factor) & (factor > 0))
    rows = rows.assign(ticker=rows["firm"], date=rows["date"] + _DAY, dividend=0.0, code="")
    rows["ratio"] = factor.groupby(rows["firm"]).shift(-1) / factor
    return rows[rows["firm"].duplicated(keep="last")].drop(columns=[1, 2])


def _lean_maps(rows: pd.DataFrame) -> pd.DataFrame:
    """A row's ticker holds up to its date. A firm's first row gives its first day."""
    _refuse(rows, rows[1].str.fullmatch(r"[\d.e+-]*\.[\d.e+-]*|"), "this is no ticker; is it a factor file?")
    start = (rows.groupby("firm")["date"].shift() + _DAY).fillna(rows["date"])
    return rows.assign(ticker=rows[1].str.upper(), start=start, end=rows["date"]).drop(columns=["date", 1])
