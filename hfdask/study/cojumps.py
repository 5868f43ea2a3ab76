"""Settings of the co-jump tests."""

from pydantic import Field

from hfdask.study.base import Interval, Section, Share


class CojumpsSettings(Section):
    """The return, range and first-high-low-last co-jump tests."""

    interval: Interval = Field("5min", description="The length of a tested interval.")
    alpha: Share = Field(0.001, description="The size of the test in each interval.")
    periodicity: bool = Field(True, description="Divide returns by the time-of-day pattern first.")
