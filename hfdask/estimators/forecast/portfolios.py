"""Random sets of stocks that have enough days in common."""

import itertools
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hfdask.errors import InputError
from hfdask.estimators.forecast.history import check_count
from hfdask.seeds import stream

# The search ends after this many draws in a row that fail, or that repeat an earlier portfolio.
_PATIENCE = 200


def random_portfolios(
    available: pd.DataFrame | ArrayLike, size: int, *, count: int = 500, min_days: int = 1100, seed: int = 0
) -> list[tuple[Hashable, ...]]:
    """Up to ``count`` different sets of ``size`` stocks, each with at least ``min_days`` days in common.

    ``available`` has a row a day and a column a stock, true where the stock has data. Stocks are taken in
    random order, passing over any that would leave too few common days. The defaults are those of
    Bollerslev, Li, Patton and Quaedvlieg (2020). Fewer sets come back when no more can be found.

    >>> available = pd.DataFrame({"A": [True] * 4, "B": [True] * 4, "C": [True, False, False, False]})
    >>> random_portfolios(available, 2, min_days=3)
    [('A', 'B')]
    """
    for name, value in {"size": size, "count": count, "min_days": min_days}.items():
        check_count(value, name)
    flags = np.asarray(available)
    if flags.ndim != 2 or flags.dtype != bool:
        raise InputError("available must be a table of true and false, such as prices.notna().")
    names = list(getattr(available, "columns", range(flags.shape[1])))
    days = [int.from_bytes(np.packbits(column).tobytes()) for column in flags.T]
    drawn = draw_sets(days, size, count=count, min_days=min_days, seed=seed)
    if not drawn:
        raise InputError(
            f"Found no {size} of these {len(names)} stocks with {min_days} days in common. "
            "Ask for a smaller size or fewer days."
        )
    return [tuple(names[stock] for stock in members) for members in drawn]


def draw_sets(
    days: Sequence[int], size: int, *, count: int, min_days: int, seed: int
) -> list[tuple[int, ...]]:
    """Sets of positions in ``days``, where each stock's days are the set bits of an integer."""
    eligible = np.flatnonzero([bits.bit_count() >= min_days for bits in days])
    random = stream(seed, "random portfolios", size)
    found: dict[tuple[int, ...], None] = {}
    misses = 0
    while len(found) < count and misses < _PATIENCE:
        fitting = _with_common_days(random.permutation(eligible).tolist(), days, min_days)
        members = tuple(sorted(itertools.islice(fitting, size)))
        if len(members) < size or members in found:
            misses += 1
        else:
            found[members], misses = None, 0
    return list(found)


def _with_common_days(order: list[int], days: Sequence[int], min_days: int) -> Iterator[int]:
    common = -1
    for stock in order:
        if (common & days[stock]).bit_count() >= min_days:
            common &= days[stock]
            yield stock
