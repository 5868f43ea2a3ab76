"""Settings of the semicovariance tests and of the intervals for covariation."""

from typing import Literal

from pydantic import Field

from hfdask.study.base import Duration, Interval, Section


class SemicovSettings(Section):
    """Semicovariances of pairs, and their tests."""

    interval: Interval = Field("1min", description="The sampling interval.")
    skip_open: Duration = Field("30min", description="How much of the day's start to leave out.")
    pairs: Literal["auto", "all"] | int | tuple[tuple[str, str], ...] = Field(
        "auto", description="`auto` (all up to 50 tickers, else 500 at random), `all`, a number or a list."
    )


class CovariationSettings(Section):
    """Covariance, beta and correlation, with their intervals."""

    interval: Interval = Field("15min", description="The sampling interval.")
