"""Which columns hold the ticker, the prices and the rest: by name, or failing that by their values."""

import re

import numpy as np

from hfdask.sources.cells import Floats, is_text, labels
from hfdask.sources.faults import PassOver, Unreadable
from hfdask.sources.layout import Series
from hfdask.sources.sample import Sample
from hfdask.sources.vocabulary import LETTERS, candidates, meanings, plain
from hfdask.study.data import QUARTICITY_ROLES, STAMP_ROLES, VARIANCE_ROLES

Columns = dict[str, int]

BAR_ROLES = ("open", "high", "low", "close")
MEASURE_ROLES = (*VARIANCE_ROLES, *QUARTICITY_ROLES, "ret")
ASK_BAR_ROLES = tuple(f"ask_{role}" for role in BAR_ROLES)
_LABEL_ROLES = ("ticker", "suffix", "venue", "condition", "correction", "event", "id")
_PRICE_ROLES = ("price", "close", "adjusted", "bid", "mid", "rv")
_NUMBER_ROLES = (*BAR_ROLES, "price", "adjusted", *ASK_BAR_ROLES, "bid", "ask", "mid", "size", *MEASURE_ROLES)
_FIELD = r"adj[ ._]?close|adjusted|open|high|low|close|volume|price|last|bid|ask|rv"
_PAIRS = (
    re.compile(rf"\('(?P<field>{_FIELD})', '(?P<ticker>.+)'\)", re.IGNORECASE),
    re.compile(rf"\('(?P<ticker>.+)', '(?P<field>{_FIELD})'\)", re.IGNORECASE),
    re.compile(rf"(?P<ticker>.+?)[ ._:-](?P<field>{_FIELD})", re.IGNORECASE),
    re.compile(rf"(?P<field>{_FIELD})[ ._:-](?P<ticker>.+)", re.IGNORECASE),
)
_SAYS_NOTHING = re.compile(r"(v|x|c|f|col|column|field|var|unnamed|indexlevel)?\d{0,2}")
_OTHER_DATA = re.compile(r"weight|dividend|split|factor|holiday|funding|openinterest|earnings|portfolio")


def find_series(
    sample: Sample, chosen: dict[str, int | None], stamp: Columns
) -> tuple[list[Series], list[str]]:
    """The instruments in a file, with no ticker where the path must give it, and what was inferred."""
    used = {*stamp.values(), *chosen.values()}
    free = [position for position in range(len(sample.header)) if position not in used]
    given = {role: p for role, p in chosen.items() if p is not None and role not in STAMP_ROLES}
    columns = _by_name(sample, free, chosen) | given
    if not given.keys() & set(_PRICE_ROLES):
        if not sample.named:
            return _by_value(sample, free, given)
        if series := _paired(sample, free, columns) or _wide(sample, free, columns):
            return series, []
    if not columns.keys() & set(_PRICE_ROLES):
        if any(_OTHER_DATA.search(plain(name)) for name in sample.header):
            raise PassOver("a dated table without prices")
        raise unknown_columns(sample, "the price")
    return [Series(ticker=None, columns=columns)], []


def unknown_columns(sample: Sample, missing: str) -> Unreadable:
    """The fault of a file whose names do not say what its columns hold."""
    return Unreadable(
        f"no column is recognised as {missing}. Its columns are {sample.listed()}. Name them, by name or "
        "position, in data.columns, such as {time = 1, price = 2, size = 3}."
    )


def _by_name(sample: Sample, free: list[int], chosen: dict[str, int | None]) -> Columns:
    columns: Columns = {}
    left = set(free)
    for role in (*_NUMBER_ROLES, *_LABEL_ROLES):
        options = [p for p in candidates(sample.header, role) if p in left and role not in chosen]
        if role in _NUMBER_ROLES or role == "ticker":  # a column that is empty yields to one that is not
            options.sort(key=lambda position: not sample.cells(position, 1))
        if role == "ticker":
            options = [p for p in options if _can_be_tickers(sample, p)]
        if options:
            columns[role] = options[0]
            left.remove(options[0])
    letters = {LETTERS[name]: p for p in sorted(left) if (name := sample.header[p].lower()) in LETTERS}
    if len(free) < 12 and (letters.keys() >= set(BAR_ROLES) or ("price" in letters and _is_terse(sample))):
        columns = letters | columns
    return columns


def _is_terse(sample: Sample) -> bool:
    return "t" in sample.header and "p" in sample.header


def _can_be_tickers(sample: Sample, position: int) -> bool:
    """Prices under the ticker SYM are not tickers; nor is the vendor's own number for the one stock."""
    cells = sample.cells(position)
    if plain(sample.header[position]) in ("stockid", "name", "instrumentid", "securityid", "code"):
        return bool(cells) and (len(set(cells)) > 1 or not cells[0].isdigit() or len(cells[0]) == 6)
    return not any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in cells)


def _paired(sample: Sample, free: list[int], columns: Columns) -> list[Series]:
    """Columns such as ``AAPL.Close``, which name a ticker and a field."""
    if columns.keys() & {"price", "close", "bid"}:
        return []
    by_ticker: dict[str, Columns] = {}
    for position in free:
        match = next(filter(None, (pair.fullmatch(sample.header[position]) for pair in _PAIRS)), None)
        if match and not meanings(sample.header[position]):
            by_ticker.setdefault(match["ticker"], {})[next(iter(meanings(match["field"])))] = position
    priced = {ticker: found for ticker, found in by_ticker.items() if found.keys() & set(_PRICE_ROLES)}
    if "ticker" in columns or (len(priced) == 1 and next(iter(priced)).islower()):
        shared = {role: position for role, position in columns.items() if role in (*_LABEL_ROLES, "size")}
        only = list(priced.values()) if len(priced) == 1 else []
        return [Series(ticker=None, columns=shared | found) for found in only]
    return [Series(ticker=ticker, columns=found) for ticker, found in priced.items()]


def _wide(sample: Sample, free: list[int], columns: Columns) -> list[Series]:
    """A column of prices for each ticker. Tickers such as LOW and OPEN do not make a file one of bars."""
    names = {p: sample.header[p] for p in free if not _is_counter(sample, p)}
    known = [name for name in names.values() if meanings(name)]
    is_long = columns.keys() & {"price", "close", "adjusted", "mid", "rv"} or columns.keys() >= {"bid", "ask"}
    if not names or (is_long and (len(known) > len(names) / 10 or len(names) < 30)):
        return []
    if "ticker" in columns and sample.numbers(columns["ticker"]) is None:
        return []
    if any(_SAYS_NOTHING.fullmatch(plain(name)) and len(name) != 1 for name in names.values()):
        return []
    if any(_OTHER_DATA.search(plain(name)) for name in names.values()):
        return []
    values = [sample.numbers(position) for position in list(names)[:200]]
    like_prices = [
        _moves_like_prices(column) for column in values if column is not None and np.isfinite(column).any()
    ]
    as_tickers = all(name == name.upper() and not meanings(name).keys() & {"size"} for name in names.values())
    needed = 0.5 if as_tickers and len(names) > 2 else 1 if len(names) < 10 else 0.9
    if not like_prices or sum(like_prices) < needed * len(like_prices):
        return []
    if not as_tickers and (any(column is None for column in values) or _differ_in_kind(values)):
        return []
    if len(set(names.values())) < len(names):
        twice = next(name for name in names.values() if list(names.values()).count(name) > 1)
        raise Unreadable(f"two columns are named {twice!r}. Remove or rename one.")
    return [Series(ticker=name, columns={"price": position}) for position, name in names.items()]


def _differ_in_kind(values: list[Floats | None]) -> bool:
    """Whether some columns are whole numbers and others not, as sizes beside prices are."""
    return (
        len({bool(np.nansum(column % 1)) for column in values if column is not None}) > 1 and len(values) < 4
    )


def _is_counter(sample: Sample, position: int) -> bool:
    """Whether a column is a row number, an empty column with no name, or a second stamp."""
    name = sample.header[position]
    if meanings(name).keys() & {"time", "date"} and len(name) > 3:
        return True
    return plain(name) in ("", "unnamed0", "indexlevel0", "nulldaskindex") and (
        position == 0 or "_" in name or not sample.cells(position)
    )


def _moves_like_prices(values: Floats) -> bool:
    """Whether numbers are positive and mostly change little from row to row."""
    values = values[np.isfinite(values) & (values != 0)]
    if len(values) == 0 or np.mean(values > 0) < 0.99:
        return False
    steps = np.abs(np.diff(np.log(np.abs(values))))
    return len(steps) == 0 or bool(np.quantile(steps, 0.75) < 0.1)


def _by_value(sample: Sample, free: list[int], given: Columns) -> tuple[list[Series], list[str]]:
    """The columns of a file without a header, where its values leave one reading."""
    numeric = {
        p: values for p in free if (values := sample.numbers(p)) is not None and np.isfinite(values).any()
    }
    words = [p for p in free if p not in numeric and is_text(sample.head.columns[p]) and sample.cells(p)]
    columns = dict(given)
    if words and "ticker" not in given and words[0] < min(numeric, default=0):
        columns["ticker"] = words[0]
    positions = list(numeric)
    if "ticker" in columns:  # judge one ticker's rows
        codes = labels(sample.head.columns[columns["ticker"]]).indices.to_numpy()
        numeric = {position: values[codes == codes[0]] for position, values in numeric.items()}
    found = _bar_columns(positions, numeric) or _tick_columns(positions, numeric)
    if not found:
        raise unknown_columns(sample, "the price, since there is no header")
    columns |= found
    reading = ", ".join(
        f"{position + 1} as {role}" for role, position in sorted(columns.items(), key=lambda c: c[1])
    )
    return [Series(ticker=None, columns=columns)], [
        f"There is no header; columns are read by their values: {reading}. data.columns overrides this."
    ]


def _bar_columns(positions: list[int], numeric: dict[int, Floats]) -> Columns:
    """Four columns of which one is always the highest and one the lowest. The open follows the close."""
    if len(positions) < 4:
        return {}
    four = np.array([numeric[position] for position in positions[:4]])
    four = four[:, np.isfinite(four).all(axis=0)]
    if not four.size or not all(map(_moves_like_prices, four)):
        return {}
    highs, lows = ((four == extreme).mean(axis=1) for extreme in (four.max(axis=0), four.min(axis=0)))
    high = 1 if highs[1] == highs.max() else int(highs.argmax())
    low = 2 if lows[2] == lows.max() else int(lows.argmax())
    if high == low or min(highs[high], lows[low]) < 0.98:
        return {}
    first, second = (i for i in range(4) if i not in (high, low))
    order = (first, high, low, second)
    found = {role: positions[i] for role, i in zip(BAR_ROLES, order, strict=True)}
    return found | (
        {"size": positions[4]}
        if len(positions) > 4 and not _near(numeric[positions[4]], numeric[positions[3]])
        else {}
    )


def _tick_columns(positions: list[int], numeric: dict[int, Floats]) -> Columns:
    """A price, perhaps with a size; or a bid and an ask."""
    values = [numeric[position] for position in positions]
    if not values or not _moves_like_prices(values[0]):
        return {}
    if len(values) > 1 and _near(values[0], values[1]):
        above = np.mean(values[1] >= values[0]), np.mean(values[0] >= values[1])
        if max(above) < 0.98 or (len(values) > 2 and _near(values[0], values[2])):
            return {}
        return dict(zip(("bid", "ask") if above[0] >= above[1] else ("ask", "bid"), positions, strict=False))
    if len(values) == 1:
        return {"price": positions[0]}
    sized = not _moves_like_prices(values[1]) or (np.nansum(values[0] % 1) and not np.nansum(values[1] % 1))
    return {"price": positions[0], "size": positions[1]} if len(values) == 2 and sized else {}


def _near(one: Floats, other: Floats) -> bool:
    return bool(np.mean(np.abs(one - other) < 0.05 * np.abs(one)) > 0.9)
