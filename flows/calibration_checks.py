"""How a row of the calibration table is declared, and how its rate is estimated and judged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

import hfdask

Options = Mapping[str, Any]

# What is done to each market's trades: options of hfdask.simulate.HardMarket, and the table's columns.
CONDITIONS: dict[str, Options] = {
    "plain": {},
    "stale": {"stale": 0.3},
    "outage": {"outage": 45},
    "filled": {"stale": 0.3, "outage": 45, "filled": True},
    "half_days": {"half_days": 0.2},
}
FORMS = tuple({"form": form} for form in ("no_jumps", "price_jumps", "variance_jumps", "leverage"))

SIZE_RATIO = 1.3  # to the nominal level
COVERAGE_MARGINS = (0.015, 0.02)  # below and above it
POWER_MARGIN = 0.1
ERRORS = 2  # the standard errors allowed for Monte Carlo error


@dataclass(frozen=True)
class Truth:
    """The files in a market's ``truth`` folder, with dates typed as in the results."""

    variance: pd.DataFrame
    jumps: pd.DataFrame
    outages: pd.DataFrame

    @classmethod
    def read(cls, market: Path) -> "Truth":
        tables = (pd.read_parquet(market / f"truth/{name}.parquet") for name in cls.__annotations__)
        return cls(*(table.astype({"date": "datetime64[ms]"}) for table in tables))


@dataclass(frozen=True)
class Check:
    """A row of the table: how often a test rejects or an interval covers, pooled over ``markets``.

    ``outcomes`` gives a truth value for each trial of one run. Trials with the same index label, such as a
    date, may depend on each other; the standard error allows for that. ``target`` is the nominal size or
    coverage, or the power to reach, if there is one. ``settings`` are those that the run needs besides the
    defaults. Under ``half_days`` the index must be the date, and only the half days' trials count.
    """

    name: str
    kind: Literal["size", "coverage", "power"]
    target: float | None
    analysis: str
    markets: tuple[Options, ...]
    outcomes: Callable[[hfdask.Results, Truth], pd.Series]
    conditions: tuple[str, ...] = ("plain", "stale", "outage", "filled")
    settings: Options = field(default_factory=dict)

    def passes(self, rate: float, error: float) -> bool:
        """Whether a rate is within this row's bound, Monte Carlo error allowed for."""
        if self.target is None:
            return True
        least, most = {
            "size": (0, SIZE_RATIO * self.target),
            "coverage": (self.target - COVERAGE_MARGINS[0], self.target + COVERAGE_MARGINS[1]),
            "power": (self.target - POWER_MARGIN, 1),
        }[self.kind]
        return bool(least - ERRORS * error <= rate <= most + ERRORS * error)


def sums(outcomes: pd.Series) -> dict[str, float]:
    """What ``estimate`` needs of one run's outcomes. The sums of several runs add up."""
    groups = outcomes.astype(float).groupby(level=0)
    hits, trials = groups.sum().to_numpy(), groups.count().to_numpy(float)
    return {
        "hits": hits.sum(),
        "trials": trials.sum(),
        "hh": hits @ hits,
        "ht": hits @ trials,
        "tt": trials @ trials,
    }


def estimate(totals: pd.DataFrame) -> pd.DataFrame:
    """Each row's rate and its standard error: the clustered one, or the binomial one if that is larger.

    Both are zero where all trials agree. The error is then as if two more had hit and two more had missed.
    """
    rate = totals["hits"] / totals["trials"]
    clustered = totals["hh"] - 2 * rate * totals["ht"] + rate**2 * totals["tt"]
    error = np.sqrt(np.maximum(clustered, totals["trials"] * rate * (1 - rate))) / totals["trials"]
    padded = totals["trials"] + 4
    error = error.mask(rate.isin([0, 1]), np.sqrt(2 / padded * (1 - 2 / padded) / padded))
    return pd.DataFrame({"rate": rate, "error": error, "trials": totals["trials"]})
