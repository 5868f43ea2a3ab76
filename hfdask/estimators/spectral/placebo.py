"""The volatility jump test that sets a jump against placebo times: moments at which the price did not jump.

Variance follows the time of day and wanders by itself, so it differs across any moment. Placebo times show
by how much.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hfdask.arrays import Floats
from hfdask.estimators.spectral.ratios import PLACEBO_TIMES, RATIOS

FEWEST_DAYS = 10
GAP_BOUND = 4  # standard deviations of the price over the wait for a move

_FEWEST_AT_A_TIME = 3


@dataclass(frozen=True)
class Placebos:
    """The ``usual`` log ratio at some ``times`` of day, and the sorted ``scores`` of all placebos."""

    ratio: str
    times: Floats
    usual: Floats
    scores: Floats

    @classmethod
    def of(cls, days: Floats, time_scale: str) -> "Placebos | None":
        """From an array of (days, ``RATIOS``, ``PLACEBO_TIMES``); None with too few days."""
        row = int(time_scale == "clock")
        known = ~np.isnan(days[:, row])
        counts = known.sum(axis=0)
        used = counts >= _FEWEST_AT_A_TIME
        if known.any(axis=1).sum() < FEWEST_DAYS or not used.any():
            return None
        ratios, errors, counts = days[:, row, used], days[:, 2, used], counts[used]
        usual = np.nansum(ratios, axis=0) / counts
        # A placebo is compared with the mean of the other days, as an event is.
        scores = np.abs(ratios - usual) * counts / (counts - 1) / errors
        return cls(RATIOS[row], PLACEBO_TIMES[used], usual, np.sort(scores[known[:, used]]))

    def test(self, events: Any) -> dict[str, Floats]:
        """``vol_jump_log`` and ``vol_jump_p`` of events with the columns ``AT_JUMPS``.

        Where several jumps hold the two sides further apart, variance has had longer to drift and to wander.
        """
        distance, usual = (
            np.asarray(events["distance"]),
            np.interp(events["time_of_day"], self.times, self.usual),
        )
        excess = np.asarray(events[self.ratio]) - distance * usual
        scores = np.abs(excess) / (np.asarray(events["log_ratio_se"]) * np.sqrt(distance))
        as_large = len(self.scores) - self.scores.searchsorted(scores)
        pvalues = np.where(np.isnan(scores), np.nan, (1 + as_large) / (1 + len(self.scores)))
        return {"vol_jump_log": excess, "vol_jump_p": pvalues}


def is_beyond_gap(events: Any) -> NDArray[np.bool_]:
    """Whether each event's move is more than the time that the price stood still before it can explain."""
    return np.asarray(np.abs(events["price_jump"]) > GAP_BOUND * events["gap_sd"])
