"""Refuses rows that would be read as one ticker's but are plainly several tickers', or lack their times."""

import numpy as np
import pyarrow as pa

from hfdask.arrays import Mask
from hfdask.sources.batch import DAILY_KINDS, Kind
from hfdask.sources.cells import is_text, labels
from hfdask.sources.detection.sample import Sample
from hfdask.sources.detection.spacing import Steps
from hfdask.sources.errors import Unreadable
from hfdask.sources.layout import Layout

_LEAP = 0.05


def refuse_clashing_rows(draft: Layout, sample: Sample, rows: pa.Table, steps: Steps) -> None:
    """A bar or a day has one price."""
    if draft.kind not in (Kind.BARS, *DAILY_KINDS) or not len(steps.lengths):
        return
    values = rows["rv" if draft.kind == Kind.MEASURES else "price"]
    if np.mean((steps.lengths == 0) & steps.differs(values)) > 0.25:
        raise Unreadable(
            f"rows with the same ticker and {'time' if draft.kind == Kind.BARS else 'date'} have different "
            "prices, so a ticker or time column was not recognised. "
            f"The columns are {sample.listed()}. Name it in data.columns."
        )


def refuse_hidden_tickers(draft: Layout, sample: Sample) -> None:
    """Where the path gives the ticker, no unused column may tell several instruments apart."""
    series = draft.series[0]
    lead = series.columns.get("price", series.columns.get("bid"))
    if len(draft.series) > 1 or series.ticker is None or lead is None or draft.format != "generic":
        return
    prices, used = sample.numbers(lead), {*series.columns.values(), *draft.timestamp.columns.values()}
    if prices is None:
        return
    known = (prices > 0) & (prices < np.inf)
    leaps = np.abs(np.diff(np.log(prices[known]))) > _LEAP
    for position, column in list(sample.head.columns.items())[:30] if leaps.any() else ():
        if position not in used and _separates(column.filter(known), leaps):
            raise Unreadable(
                f"column {position + 1} ({sample.header[position]!r}) seems to tell instruments apart. "
                f'Set data.columns = {{ticker = {position + 1}}}, or {{ticker = ""}} if it does not.'
            )


def _separates(column: pa.Array, leaps: Mask) -> bool:
    """Whether a column has a few labels, and prices leap each time it changes and only then."""
    if not (is_text(column) or pa.types.is_integer(column.type)):
        return False
    coded = labels(column)
    changed = np.diff(coded.indices.to_numpy()) != 0
    if len(coded.dictionary) > len(column) / 2 or not changed.any():
        return False
    # A number that changes once, as prices leap, is a split factor.
    if changed.sum() < 3 and not any(map(str.isalpha, "".join(coded.dictionary.to_pylist()))):
        return False
    return bool(leaps[changed].mean() > 0.6 and leaps[~changed].sum() <= 0.01 * len(leaps))
