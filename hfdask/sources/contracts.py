"""Which tickers are futures contracts, and of which root."""

import re
from collections import defaultdict
from collections.abc import Mapping

from hfdask.sources.timestamps.dates import MONTH_NAME

_MONTH, _DAY, _YEAR = "(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])", r"(?:19|20)?\d\d"
_CODE = r"(?P<month>[FGHJKMNQUVXZ])(?:(?P<year>(?:19|20)\d\d)|\d\d?)"
_EXPIRIES = (
    _CODE,
    rf"{_YEAR}[-/]?{_MONTH}(?:[-/]?{_DAY})?(?:_\d{{8}})?",
    rf"{_MONTH}-\d\d",
    rf"(?:\d\d?[- ]?)?{MONTH_NAME}[- ]?{_YEAR}",
)
_ROOT = r"(?P<root>[@/]?[^\W_]*[^\W\d_][^\W_]*?)"
_VENUE = r"(?:[. ][A-Z]{2,6})?"
_APART = re.compile(rf"{_ROOT}[-_. ](?:{'|'.join(_EXPIRIES)}){_VENUE}", re.IGNORECASE)
_JOINED = [
    re.compile(rf"{_ROOT}{expiry}{_VENUE}", re.IGNORECASE)
    for expiry in (_CODE, rf"\d\d?(?P<month>{_MONTH})", rf"\d\d(?P<month>{MONTH_NAME})FUT")
]


def roots(last_years: Mapping[str, int]) -> dict[str, str]:
    """The root of each ticker that is a root and a delivery month. Spreads and options have none.

    Shares such as ABEV3 are spelled like contracts. So where nothing stands between the two parts, the root
    must come with two different months. The year of a ticker's last row tells CU2005 as corn for September
    2005 from CU2005 as copper for May 2020.

    >>> roots(dict.fromkeys(["ESH4", "ESM4", "ESH4-ESM4", "ZN 06-24", "TX.202403", "ABEV3", "IBM"], 2024))
    {'ZN 06-24': 'ZN', 'TX.202403': 'TX', 'ESH4': 'ES', 'ESM4': 'ES'}
    """
    found: dict[str, str] = {}
    months: dict[str, dict[str, str]] = defaultdict(dict)
    for ticker, year in last_years.items():
        joined = filter(None, (pattern.fullmatch(ticker) for pattern in _JOINED))
        if match := _APART.fullmatch(ticker):
            found[ticker] = match["root"]
        elif match := next((m for m in joined if int(m.groupdict().get("year") or year) >= year - 1), None):
            months[match["root"]][ticker] = match["month"]
    return found | {
        ticker: root for root, own in months.items() if len({*own.values()}) > 1 for ticker in own
    }
