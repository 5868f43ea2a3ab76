"""Settings of the strong leverage test."""

from typing import Annotated

from pydantic import Field, PositiveInt

from hfdask.study.base import OneOrMore, Section


class LeverageSettings(Section):
    """The strong leverage test and its comparisons."""

    volatility: str = Field("rv", description="A column of `measures`; `parkinson` for daily bars.")
    lags: Annotated[tuple[PositiveInt, ...], OneOrMore] = Field((1, 5), description="Lags of the return.")
    subsamples: Annotated[tuple[PositiveInt, ...] | None, OneOrMore] = Field(
        None, description="Subsample lengths in days."
    )
