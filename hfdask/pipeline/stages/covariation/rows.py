"""What the tables of intervals share: their design and their rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hfdask.arrays import Floats
from hfdask.estimators.covariation.bootstrap import COLUMNS, resample_counts
from hfdask.estimators.covariation.inputs import are_collinear, is_constant
from hfdask.estimators.covariation.jackknife import pair_bounds
from hfdask.estimators.covariation.pair_intervals import MEASURES, intervals_of_pairs
from hfdask.pipeline.blocks.pair_rows import CONSTANT, IDENTICAL, TOO_FEW, Rows, first_reason
from hfdask.pipeline.context import Context
from hfdask.pipeline.stages.jumps import JumpTest
from hfdask.seeds import stream

ABSENT = "a regressor has no usable prices"
NO_ERROR = "the standard error is zero, as the series hardly move together"
ONE_RETURN = "the series move together in too few intervals for lo and hi"
NO_BOOTSTRAP = "over a tenth of the resamples have no variance"


@dataclass(frozen=True)
class Bootstrap:
    """The settings that every interval depends on."""

    level: float
    draws: int
    seed: int
    calibrated: bool

    @classmethod
    def of(cls, context: Context) -> "Bootstrap":
        study = context.study
        return cls(
            study.covariation.level, study.covariation.draws, study.seed, study.inference == "calibrated"
        )

    def counts(self, day: int, n: int) -> Floats:
        """The resamples that all series of n returns share on one day."""
        return resample_counts(n, self.draws, stream(self.seed, "intervals", day, n))

    def columns(self, found: Floats, causes: Rows, calibrated: Floats | None) -> Rows:
        """Columns from an array of (series, estimates, ``COLUMNS``), and why each series may have nulls.

        ``lo`` and ``hi`` are the ``calibrated`` bounds, of (series, estimates, 2), or else the paper's best.
        """
        rows: Rows = dict(zip(COLUMNS, found.reshape(-1, len(COLUMNS)).T, strict=True))
        kind = "boot_sym" if self.draws else "asym"
        ends = [rows[f"{kind}_lo"], rows[f"{kind}_hi"]] if calibrated is None else calibrated.reshape(-1, 2).T
        # Bounds from matched returns are not centred on the estimate, and are stretched to reach it.
        reach = np.where(np.isnan(rows["se"]), np.nan, rows["estimate"])
        rows["lo"], rows["hi"] = np.minimum(ends[0], reach), np.maximum(ends[1], reach)
        each = {
            text: np.repeat(np.broadcast_to(holds, len(found)), found.shape[1])
            for text, holds in causes.items()
        }
        each[NO_ERROR] = np.isnan(rows["se"])
        each[NO_BOOTSTRAP] = np.isnan(rows["boot_sym_lo"]) & (self.draws > 0)
        each[ONE_RETURN] = np.isnan(rows["lo"])
        return {**rows, "reason": first_reason(each, len(rows["se"]))}


@dataclass(frozen=True)
class DailyDesign:
    """The settings of the tables that take each day's intraday returns."""

    interval: int
    bootstrap: Bootstrap
    jump_test: JumpTest

    @classmethod
    def of(cls, context: Context) -> "DailyDesign":
        return cls(context.interval("covariation"), Bootstrap.of(context), JumpTest.of(context))


def interval_rows(
    day: int, y: Floats, x: Floats, fewest: int, bootstrap: Bootstrap, bounds: Floats | None = None
) -> Rows:
    """Three rows for each pair of rows of returns, on the intervals for which both have one.

    ``bounds`` are calibrated ones, if they are not to come from these returns.
    """
    shared = np.isfinite(y + x)
    lengths = shared.sum(axis=1)
    found = np.full((len(y), len(MEASURES), len(COLUMNS)), np.nan)
    constant, identical = np.zeros((2, len(y)), np.bool_)
    own = np.full((len(y), len(MEASURES), 2), np.nan) if bootstrap.calibrated and bounds is None else None
    for n in np.unique(lengths[lengths >= fewest]).tolist():
        alike = lengths == n
        ys, xs = (side[alike][shared[alike]].reshape(-1, n) for side in (y, x))
        found[alike] = intervals_of_pairs(ys, xs, bootstrap.counts(day, n), bootstrap.level)
        if own is not None:
            own[alike] = pair_bounds(ys, xs, np.ones(n), bootstrap.level)
        constant[alike] = is_constant(ys) | is_constant(xs)
        identical[alike] = are_collinear(np.vecdot(ys, xs), np.vecdot(ys, ys), np.vecdot(xs, xs))
    causes = {
        ABSENT: np.isnan(x).all(axis=1),
        TOO_FEW: lengths < fewest,
        CONSTANT: constant,
        IDENTICAL: identical,
    }
    return {
        "measure": pa.array(MEASURES).take(np.tile(np.arange(len(MEASURES)), len(y))),
        "n": np.repeat(lengths, len(MEASURES)),
        **bootstrap.columns(found, causes, bounds if own is None else own),
    }
