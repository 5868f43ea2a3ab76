"""The columns of a file without a header, where its values leave one reading."""

import numpy as np

from hfdask.arrays import Floats
from hfdask.sources.cells import is_text, labels
from hfdask.sources.detection.sample import Sample
from hfdask.sources.layout import Columns
from hfdask.sources.vocabulary import BAR_ROLES

Numeric = dict[int, Floats]


def columns_by_value(sample: Sample, free: list[int], ticker: int | None, newest_first: bool) -> Columns:
    """Bars, a bid and an ask, or a price and a size, after any ticker. Nothing if it is unclear."""
    found = {position: sample.numbers(position) for position in free}
    numeric = {p: values for p, values in found.items() if values is not None and np.isfinite(values).any()}
    words = [p for p in free if found[p] is None and is_text(sample.head.columns[p])]
    if ticker is None and words and words[0] < min(numeric, default=0):
        ticker = words[0]
    if ticker is not None:  # judge one ticker's rows
        codes = labels(sample.head.columns[ticker]).indices.to_numpy()
        numeric = {position: values[codes == codes[0]] for position, values in numeric.items()}
    if newest_first:
        numeric = {position: values[::-1] for position, values in numeric.items()}
    columns = _bar_columns(numeric) or _tick_columns(numeric)
    return columns | {"ticker": ticker} if columns and ticker is not None else columns


def moves_like_prices(values: Floats) -> bool:
    """Whether numbers are positive and mostly change little from row to row."""
    values = values[np.isfinite(values) & (values != 0)]
    if len(values) == 0 or np.mean(values > 0) < 0.99:
        return False
    steps = np.abs(np.diff(np.log(np.abs(values))))
    return len(steps) == 0 or bool(np.quantile(steps, 0.75) < 0.1)


def _bar_columns(numeric: Numeric) -> Columns:
    """Four columns of which one is always the highest and one the lowest. An open follows a close."""
    positions, values = list(numeric), list(numeric.values())
    if len(values) < 4 or not all(map(moves_like_prices, values[:4])):
        return {}
    four = np.array(values[:4])[:, np.isfinite(values[:4]).all(axis=0)]
    if not four.size:
        return {}
    highs, lows = ((four == extreme).mean(axis=1) for extreme in (four.max(axis=0), four.min(axis=0)))
    high = 1 if highs[1] == highs.max() else int(highs.argmax())
    low = 2 if lows[2] == lows.max() else int(lows.argmax())
    if high == low or min(highs[high], lows[low]) < 0.98:
        return {}
    first, last = (i for i in range(4) if i not in (high, low))
    if _gaps(four[last], four[first]) < _gaps(four[first], four[last]) / 1.5:
        first, last = last, first
    columns = {role: positions[i] for role, i in zip(BAR_ROLES, (first, high, low, last), strict=True)}
    sizes = [positions[i] for i in range(4, len(values)) if not _near(values[i], values[last])]
    return columns | {"size": sizes[0]} if sizes else columns


def _gaps(opens: Floats, closes: Floats) -> float:
    return float(np.abs(opens[1:] - closes[:-1]).sum())


def _tick_columns(numeric: Numeric) -> Columns:
    positions, values = list(numeric), list(numeric.values())
    if not values or not moves_like_prices(values[0]):
        return {}
    if len(values) == 1:
        return {"price": positions[0]}
    if len(values) == 4 and _near(values[0], values[2]) and not _near(values[0], values[3]):
        is_spread = _near(values[1], values[2]) and np.mean(values[1] <= values[2]) > 0.98
        return {"price": positions[0], "size": positions[3]} if is_spread else {}  # a trade and its quote
    if _near(values[0], values[1]):
        rising, falling = np.mean(values[1] >= values[0]), np.mean(values[0] >= values[1])
        if max(rising, falling) < 0.98 or (len(values) > 2 and _near(values[0], values[2])):
            return {}
        return dict(zip(("bid", "ask") if rising >= falling else ("ask", "bid"), positions, strict=False))
    is_size = not moves_like_prices(values[1]) or (has_decimals(values[0]) and not has_decimals(values[1]))
    return {"price": positions[0], "size": positions[1]} if len(values) == 2 and is_size else {}


def has_decimals(values: Floats) -> bool:
    """Whether any number is not whole."""
    return bool(np.any(values[np.isfinite(values)] % 1))


def _near(one: Floats, other: Floats) -> bool:
    both = np.isfinite(one) & np.isfinite(other)
    return bool(np.sum(np.abs(one[both] - other[both]) < 0.05 * np.abs(one[both])) > 0.9 * both.sum())
