"""Settings of the discontinuous leverage analysis."""

from typing import Annotated, Literal

from pydantic import Field

from hfdask.study.base import IsPath, Location, Section


class DleSettings(Section):
    """Price and volatility jumps from ticks, and the discontinuous leverage effect."""

    min_trades: int = Field(
        1500, ge=100, description="The fewest cleaned trades with which a day is analysed."
    )
    detector: Literal["bins", "scan"] = Field("bins", description="How price jumps are found.")
    location: Literal["tick", "subinterval"] = Field("tick", description="How a jump is located in its bin.")
    min_jump: float = Field(0, ge=0, description="The smallest jump wanted, as a log return.")
    characteristics: Annotated[Location | None, IsPath] = Field(
        None, description="A file with a row per ticker and a column per regressor."
    )
