"""Check a user's day of ticks, and put it in the form that the spectral estimators take."""

import datetime
import numbers
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hfdask.arrays import Ints
from hfdask.errors import InputError, suggestion
from hfdask.estimators.checks import as_count, as_prices, as_times, same_length
from hfdask.estimators.spectral.spectrum import MIN_CHANGES, Spectrum, Tuning, fit_spectrum, price_changes

Gap = str | datetime.timedelta | None

_LEAST = {"bins": 3, "frequencies": 4, "side": 1}
_LEAST_WIDTH = 12


class TooFewChanges(InputError):
    """The day is too thin or too flat for spectral estimation."""

    def __init__(self, changes: int) -> None:
        super().__init__(changes)
        self.changes = changes

    def __str__(self) -> str:
        return f"The prices change {self.changes} time(s); spectral estimators need {MIN_CHANGES} changes."


@dataclass(frozen=True)
class Ticks:
    """A fitted day. ``labels`` are its times as the user gave them, or else positions."""

    day: Spectrum
    labels: pd.Index
    trading_time: Ints
    timed: bool

    @property
    def length(self) -> int:
        return int(self.trading_time[-1])

    def require_times(self) -> None:
        if not self.timed:
            raise InputError("placebo_days needs the times of the trades. Pass times.")

    def position(self, at: Any) -> int:
        """The first price change at or after the time ``at``."""
        try:
            at = self._parse(at) if isinstance(at, str) else at
            inside = self.labels[0] < at <= self.labels[-1]
        except (TypeError, ValueError) as error:
            raise InputError(f"at must be a time like {self.labels[0]!r}, not {at!r}.") from error
        if not inside:
            raise InputError(f"at is {at}, but the ticks run from {self.labels[0]} to {self.labels[-1]}.")
        tick = (self.labels < at).sum()
        return min(int(self.day.ticks.searchsorted(tick)), len(self.day.ticks) - 1)

    def _parse(self, text: str) -> pd.Timestamp | pd.Timedelta:
        if not isinstance(self.labels, pd.DatetimeIndex):
            return pd.Timedelta(text)
        stamp = pd.Timestamp(text)
        return stamp if stamp.tz else stamp.tz_localize(self.labels.tz)


def fit_ticks(prices: ArrayLike, times: Any, tuning: Tuning, max_gap: Gap = None) -> Ticks:
    """Fit a day, leaving out the time and the return of each gap longer than ``max_gap``."""
    log_price = np.log(as_prices(prices))
    if times is None and isinstance(getattr(prices, "index", None), pd.DatetimeIndex | pd.TimedeltaIndex):
        times = prices.index  # type: ignore[union-attr]
    if times is None and max_gap is not None:
        raise InputError("max_gap needs the times of the trades. Pass times.")
    timed, times = times is not None, np.arange(len(log_price)) if times is None else times
    same_length(prices=prices, times=times)
    gaps = np.diff(as_times(times))
    returns, ticks = price_changes(log_price)
    if max_gap is not None:
        breaks = gaps > as_nanoseconds(max_gap, "max_gap")
        gaps[breaks] = 0
        returns, ticks = returns[~breaks[ticks - 1]], ticks[~breaks[ticks - 1]]
    if len(returns) < MIN_CHANGES:
        raise TooFewChanges(len(returns))
    _check_tuning(tuning, len(returns))
    return Ticks(fit_spectrum(returns, ticks, tuning), pd.Index(times), np.append(0, gaps.cumsum()), timed)


def check_choice(value: str, name: str, choices: Sequence[str]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), choices)}")


def _check_tuning(tuning: Tuning, changes: int) -> None:
    for name, value in asdict(tuning).items():
        if value is not None:
            as_count(value, name, _LEAST[name])
    if tuning.bins and changes // tuning.bins < _LEAST_WIDTH:
        raise InputError(
            f"{changes} price changes are too few for {tuning.bins} bins. "
            f"Use at most {changes // _LEAST_WIDTH} bins."
        )


def as_nanoseconds(gap: Gap, name: str) -> int:
    """A positive length of time. A bare number has no unit, and is refused."""
    try:
        nanoseconds = 0 if isinstance(gap, numbers.Number) else pd.Timedelta(gap).value
    except ValueError:
        nanoseconds = 0
    if nanoseconds <= 0:
        raise InputError(f"{name} must be a length of time such as '30min', not {gap!r}.")
    return nanoseconds
