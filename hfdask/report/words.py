"""Numbers, dates and names as a reader sees them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hfdask.pipeline.wording import counted

BENCHMARK, EQUAL_WEIGHTED = "HAR", "EW"
MISSING = "–"
STARS = "*, ** and *** mark p-values under 10%, 5% and 1%."
_UNITS = {"s": "second", "min": "minute", "h": "hour"}


def number(value: Any, digits: int = 2) -> str:
    """A table's cell, with a true minus sign.

    >>> number(-1234.5, 1), number(-0.001), number(None)
    ('−1,234.5', '0.00', '–')
    """
    return MISSING if pd.isna(value) else f"{value:z,.{digits}f}".replace("-", "−")


def significant(value: Any) -> str:
    """Three significant digits, for numbers of any scale.

    >>> significant(0.5), significant(-1.234e-7), significant(4321.0)
    ('0.500', '−1.23e−07', '4,321')
    """
    if pd.isna(value) or abs(value) >= 99.95:
        return number(value, 0)
    return f"{value:z#.3g}".replace("-", "−")


def percent(share: Any, digits: int = 0) -> str:
    return MISSING if pd.isna(share) else f"{number(100 * share, digits)}%"


def size(alpha: float) -> str:
    """A test's size or an interval's level, with the digits it needs."""
    return f"{100 * alpha:g}%"


def pvalue(p: Any) -> str:
    return "<0.001" if p < 0.001 else number(p, 3)


def stars(p: Any) -> str:
    return "*" * sum(bool(p < level) for level in (0.1, 0.05, 0.01))


def about(count: float) -> str:
    """An expected count.

    >>> about(0.04), about(2.345), about(1234.5)
    ('under 0.1', 'about 2.3', 'about 1,234')
    """
    return "under 0.1" if count < 0.1 else f"about {count:,.{int(count < 10)}f}"


def beyond_chance(count: int, tests: int, alpha: float) -> bool:
    """Whether so many rejections, or more, come in under 1% of samples if all the tests' nulls hold.

    >>> beyond_chance(2, 12, 0.05), beyond_chance(4, 12, 0.05)
    (False, True)
    """
    return bool(count > 0 and special.bdtrc(count - 1, tests, alpha) < 0.01)


def simes(pvalues: Any, tests: int, alpha: float) -> bool:
    """Whether the smallest p-values of so many tests reject all their nulls at once, though they correlate.

    >>> simes([0.02] * 4, 12, 0.01), simes([0.003] * 4, 12, 0.01)
    (False, True)
    """
    return bool((np.sort(pvalues) * tests <= alpha * np.arange(1, len(pvalues) + 1)).any())


def more_than_chance(pvalues: Any, tests: int, alpha: float, clear: float = 0.001) -> bool:
    """Whether a daily or intraday test's rejections at ``alpha`` are too many, or too clear, to be chance.

    Too many is ``beyond_chance`` at 1.3 times ``alpha``, the most that a calibrated test may reject. Too
    clear is a rejection by Simes's test of all the nulls at once, at the size ``clear``.

    >>> more_than_chance([0.004, 0.008], 100, 0.01), more_than_chance([1e-9], 100, 0.01)
    (False, True)
    """
    small = [p for p in pvalues if p <= alpha]
    return simes(small, tests, clear) or beyond_chance(len(small), tests, min(1.3 * alpha, 1))


def out_of(count: int, total: int, noun: str) -> str:
    """
    >>> out_of(0, 9, "day"), out_of(2, 9, "day"), out_of(9, 9, "day")
    ('none of 9 days', '2 of 9 days', 'all 9 days')
    """
    if total == 1:
        return f"{'the only' if count else 'no'} {noun}"
    if count in (0, total):
        return f"{'all' if count else 'none of'} {counted(total, noun)}"
    return f"{count:,} of {counted(total, noun)}"


def listed(names: Sequence[str]) -> str:
    """
    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def series_name(series: str) -> str:
    return "the equal-weighted portfolio" if series == EQUAL_WEIGHTED else series


def day(date: Any) -> str:
    return f"{date:%Y-%m-%d}"


def clock(time: Any) -> str:
    return f"{time:%H:%M:%S}".removesuffix(":00")


def spelled(interval: str) -> str:
    """A setting's interval as an adjective.

    >>> spelled("5min")
    '5-minute'
    """
    return re.sub(r"^(\d+) ?(s|min|h)$", lambda match: f"{match[1]}-{_UNITS[match[2]]}", interval)


def visible(text: str) -> str:
    """Users' text with control characters spelled out: neither SVG nor LaTeX can hold them."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
