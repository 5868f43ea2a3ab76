"""Calendars, trading hours and grids. Times are int64 UTC nanoseconds; days count from 1970-01-01."""

from hfdask.market.calendar import Market
from hfdask.market.session import DAY, Grid, Session, day_number, day_to_date

__all__ = ["DAY", "Grid", "Market", "Session", "day_number", "day_to_date"]
