"""Returns for the calibrated intervals, in which the series of a pair span the same time.

A stale price moves part of a return into a later interval, where the other series does not have it. That
pulls covariances towards zero. So at each end of an interval, all take the time of their oldest price.
"""

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.blocks.pattern import YearPattern
from hfdask.pipeline.stages.covariation.pairing import Matches


def matched_returns(
    panel: Panel, interval: int, pattern: YearPattern | None, rows: Ints, matches: Matches | None = None
) -> tuple[Floats, Floats]:
    """Returns of (groups, members, n) for the ``rows`` (groups, members), and each group's pattern.

    With ``matches``, rows count those that it adds to the panel's. The pattern is the first member's.
    """
    assert panel.ages is not None
    grid, path = panel.grid, panel.path
    starts, ends = grid.interval_points(interval)
    behind = np.trunc(panel.ages[:, np.append(starts[0], ends)] * (10**9 / grid.step)).astype(np.int64)
    if matches is not None:
        path, behind = matches.extend(path), np.pad(behind, ((0, 2), (0, 0)))
    # Before a series' first trade its price is that trade's, and the others must wait for it.
    ahead, oldest = behind[rows].min(axis=1), behind[rows].max(axis=1)
    points = grid.edges(interval) - np.where(ahead < 0, ahead, oldest)
    points = np.maximum.accumulate(points.clip(0, grid.steps), axis=1)
    passed = np.take_along_axis(_variance_passed(panel, pattern)[rows[:, 0]], points, axis=1)
    return np.diff(path[rows[:, :, None], points[:, None]]), np.diff(passed)


def _variance_passed(panel: Panel, pattern: YearPattern | None) -> Floats:
    """The time-of-day pattern summed up to each point of the path."""
    by_step = np.ones((len(panel.tickers), panel.grid.steps))
    if pattern:
        steps = np.diff(panel.grid.edges(pattern.interval))
        by_step = (pattern.of(panel) / steps).repeat(steps, axis=1)
    return np.pad(by_step.cumsum(axis=1), ((0, 0), (1, 0)))
