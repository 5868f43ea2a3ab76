"""Files whose column names are tickers."""

import collections
import re

import numpy as np

from hfdask.sources.detection.headerless import has_decimals, moves_like_prices
from hfdask.sources.detection.sample import Sample
from hfdask.sources.errors import Unreadable
from hfdask.sources.layout import Columns, Series
from hfdask.sources.vocabulary import PRICE_ROLES, meanings, plain

_FIELD = r"(?P<field>adj[ ._]?close|adjusted|open|high|low|close|volume|price|last|bid|ask|rv)"
_TICKER = r"(?P<ticker>.+?)"
_PAIRS = [
    re.compile(form.format(*order), re.IGNORECASE)
    for form in (r"\('{}', '{}'\)", r"{}[ ._:-]{}")
    for order in ((_TICKER, _FIELD), (_FIELD, _TICKER))
]
_SAYS_NOTHING = re.compile(r"(v|x|c|f|col|column|field|var|unnamed)?\d{0,2}")
_MANY_TICKERS = 30
_INDEX_NAMES = ("unnamed0", "indexlevel0", "nulldaskindex")


def paired_series(sample: Sample, free: list[int]) -> list[Series]:
    """Columns such as ``AAPL.Close``, which name a ticker and a field."""
    names = {p: sample.header[p] for p in free if not meanings(sample.header[p])}
    readings = [{p: match for p, name in names.items() if (match := pair.fullmatch(name))} for pair in _PAIRS]
    by_ticker: dict[str, Columns] = collections.defaultdict(dict)
    for position, match in max(readings, key=len).items():
        by_ticker[match["ticker"]][next(iter(meanings(match["field"])))] = position
    return [
        Series(ticker=name, columns=found) for name, found in by_ticker.items() if found.keys() & PRICE_ROLES
    ]


def wide_series(sample: Sample, free: list[int], recognised: Columns) -> list[Series]:
    """A column of prices for each ticker. Tickers such as LOW and OPEN do not make a file one of bars."""
    if len(free) < _MANY_TICKERS and _is_long(sample, [], recognised):  # without looking at any cell
        return []
    names = {position: sample.header[position] for position in free if not _is_other(sample, position)}
    if not names or _is_long(sample, list(names.values()), recognised) or not _hold_prices(sample, names):
        return []
    if twice := [name for name, count in collections.Counter(names.values()).items() if count > 1]:
        raise Unreadable(f"two columns are named {twice[0]!r}. Remove or rename one.")
    return [Series(ticker=name, columns={"price": position}) for position, name in names.items()]


def _is_other(sample: Sample, position: int) -> bool:
    """Whether a column is a row number, a second timestamp, a remark, or empty and without a name."""
    name = sample.header[position]
    if not name:
        return position == 0 or not sample.cells(position)
    if not any(map(str.isdigit, "".join(sample.cells(position)))) and sample.cells(position):
        return True
    return plain(name) in _INDEX_NAMES or (len(name) > 3 and bool(meanings(name).keys() & {"time", "date"}))


def _is_long(sample: Sample, names: list[str], recognised: Columns) -> bool:
    if "ticker" in recognised and sample.numbers(recognised["ticker"]) is None:
        return True
    is_priced = recognised.keys() & (PRICE_ROLES - {"bid"}) or recognised.keys() >= {"bid", "ask"}
    # Among many tickers a few are bound to spell a column's name.
    return bool(is_priced) and (
        len(names) < _MANY_TICKERS or sum(map(bool, map(meanings, names))) > len(names) / 10
    )


def _hold_prices(sample: Sample, names: dict[int, str]) -> bool:
    """Names in capitals need only most columns to move like prices; others need all to, and alike."""
    if any(_SAYS_NOTHING.fullmatch(plain(name)) and len(name) != 1 for name in names.values()):
        return False
    columns = [sample.numbers(position) for position in list(names)[:200]]
    filled = [values for values in columns if values is not None and np.isfinite(values).any()]
    if not filled:
        return False
    share = np.mean(list(map(moves_like_prices, filled)))
    if all(name == name.upper() and "size" not in meanings(name) for name in names.values()):
        return bool(share >= (0.6 if len(names) > 3 else 1))
    is_price_and_size = len(filled) < 4 and len(set(map(has_decimals, filled))) > 1
    all_numbers = all(values is not None for values in columns)
    return bool(all_numbers and not is_price_and_size and share >= (0.9 if len(names) >= 10 else 1))
