"""Settings of the co-jump tests and range covariances."""

from pydantic import Field

from hfdask.study.base import Interval, Section


class CojumpsSettings(Section):
    """The return, range and first-high-low-last co-jump tests, and the covariances of the same names."""

    interval: Interval = Field(
        default="5min",
        description="The length of an interval. Ranges need two or more steps of `sampling.base` in it.",
    )
    alpha: float = Field(default=0.001, ge=1e-6, lt=1, description="The size of the test in each interval.")
    periodicity: bool = Field(default=True, description="Divide returns by the time-of-day pattern first.")
    draws: int = Field(
        default=1_000_000,
        ge=20_000,
        le=20_000_000,
        description="Simulated statistics behind each critical value. It is raised to 20/`alpha` if below.",
    )
    correction_days: int = Field(
        default=150,
        ge=0,
        le=250,
        description="Trading days in the additive bias correction of `range_covariances`; 0 turns it off.",
    )
