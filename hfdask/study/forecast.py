"""Settings of portfolios and rolling forecasts."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from hfdask.study.base import Interval, OneOrMore, Section


class ForecastSettings(Section):
    """Portfolios and rolling variance forecasts."""

    interval: Interval = Field("15min", description="The sampling interval of portfolio returns.")
    window: Literal["auto"] | PositiveInt = Field("auto", description="Regression rows in each fit.")
    horizons: Annotated[tuple[PositiveInt, ...], OneOrMore] = Field((1,), description="Days ahead.")
    fit: Annotated[tuple[Literal["ols", "wls"], ...], OneOrMore] = Field(("ols", "wls"), description="Fits.")
