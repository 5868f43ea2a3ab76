"""Implied HAR weights: summed over each task's portfolios, and then averaged over a group's tasks."""

import contextlib
from collections import defaultdict

import numpy as np
import pandas as pd

from hfdask.arrays import Floats
from hfdask.errors import InputError
from hfdask.estimators.forecast.full_sample import has_implied_weights, weights_by_day
from hfdask.estimators.forecast.history import History
from hfdask.estimators.forecast.models import Model
from hfdask.estimators.forecast.pairs import PARTS
from hfdask.estimators.forecast.terms import SPANS
from hfdask.pipeline.engine.stage import Output
from hfdask.pipeline.stages.forecast.names import RANDOM
from hfdask.store.parts import Part, read_parts
from hfdask.tables import Table
from hfdask.tables.forecast import IMPLIED_WEIGHTS

WEIGHT_SUMS = Table(
    "implied_weight_sums",
    "`implied_weights` before the division by n_series.",
    IMPLIED_WEIGHTS.keys,
    IMPLIED_WEIGHTS.values,
    internal=True,
)

# The paper leaves out a random portfolio if a semicovariance is ever this many times its variance.
_OUTLYING_RATIO = 10


class WeightSums:
    """The implied weights of a task's portfolios."""

    def __init__(self) -> None:
        self._weights: dict[tuple[str, str], list[Floats]] = defaultdict(list)

    def add(self, group: str, history: History, models: list[Model]) -> None:
        """A model that cannot be fitted is left out; ``forecast_coefficients`` has the reason."""
        ratios = np.abs([history.columns[part] for part in PARTS]) / history.columns["rv"]
        if group.startswith(RANDOM) and (ratios > _OUTLYING_RATIO).any():
            return
        for model in filter(has_implied_weights, models):
            with contextlib.suppress(InputError):
                rows = np.column_stack([history.day_numbers, weights_by_day(history, model)])
                self._weights[group, model.name].append(rows[history.complete(model)])

    def write(self, out: Output) -> None:
        sums = [
            _by_day(np.concatenate(rows)).assign(group=group, model=model)
            for (group, model), rows in self._weights.items()
        ]
        if sums:
            out.write(WEIGHT_SUMS, pd.concat(sums))


def _by_day(rows: Floats) -> pd.DataFrame:
    """Add up rows of a day number and three weights."""
    days, first = rows[:, 0].astype(np.int64), int(rows[:, 0].min())
    sums = {span: np.bincount(days - first, rows[:, place]) for place, span in enumerate(SPANS, start=1)}
    counts = np.bincount(days - first)
    return pd.DataFrame({"date": first + np.arange(len(counts)), "n_series": counts, **sums})[counts > 0]


def average_weights(out: Output, parts: list[Part]) -> None:
    """One part at a time, as a group may have thousands of portfolios."""
    keys, spans = [column.name for column in WEIGHT_SUMS.keys], list(SPANS)
    total = pd.DataFrame()
    for part in parts:
        rows = read_parts([part]).to_pandas(date_as_object=False)
        total = pd.concat([total, rows]).groupby(keys, as_index=False).sum()
    total[spans] = total[spans].div(total["n_series"], axis=0)
    out.write(IMPLIED_WEIGHTS, total.assign(total=total[spans].sum(axis=1)))
