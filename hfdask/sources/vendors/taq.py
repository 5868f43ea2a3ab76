"""NYSE Trade and Quote data: extracts from WRDS, and the exchange's own daily files."""

from hfdask.sources.detection.sample import Sample
from hfdask.sources.errors import FIX, Unreadable
from hfdask.sources.vendors.base import Preset, Vendor, has_columns

_NEW_YORK = "America/New_York"
_WRDS_MARKS = ("sym_root", "time_m", "tr_scond", "tr_corr", "g127", "ofr", "qu_cond")


def _wrds(sample: Sample, insisted: bool) -> Preset | None:
    if not insisted and not any(has_columns(sample, name) for name in _WRDS_MARKS):
        return None
    # A merged timestamp has been through other software, which may have changed its zone.
    columns: dict[str, str | None] = {"id": None}
    columns |= {"quote_condition": "mode"} if has_columns(sample, "mode", "ofr") else {}
    return Preset(zone=_NEW_YORK if has_columns(sample, "time_m") else None, columns=columns)


def _daily(sample: Sample, insisted: bool) -> Preset | None:
    if not has_columns(sample, "Time", "Exchange", "Symbol", "Sequence Number"):
        return None
    if not (has_columns(sample, "Trade Volume") or has_columns(sample, "Offer_Price")):
        return None
    if not insisted and (sample.dialect is None or sample.dialect.separator != "|"):
        return None
    return Preset(
        zone=_NEW_YORK, time_style="hhmmss9", columns={"id": None, "quote_condition": "Quote_Condition"}
    )


def _check_end(footer: tuple[str, ...], rows: int) -> None:
    """The last line is END, the date and the number of records."""
    if not footer or not footer[-1].startswith("END|"):
        raise Unreadable(
            f"it stops after line {rows + 1} without the END row that closes a Daily TAQ file, so it is cut "
            'short. Download it again. For an extract of your own, set data.format = "taq".'
        )
    stated = footer[-1].split("|")[2]
    if not stated.isdecimal() or int(stated) != rows:
        raise Unreadable(f"its END row, line {rows + 2}, counts {stated} records, but it holds {rows}. {FIX}")


def _dotted(symbol: str) -> str:
    """``BRK B`` as ``BRK.B``, which is how root and suffix are joined elsewhere."""
    return ".".join(symbol.split())


WRDS = Vendor("taq", _wrds, ticker=_dotted)
DAILY_TAQ = Vendor("daily_taq", _daily, ticker=_dotted, check_end=_check_end)
