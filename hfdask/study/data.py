"""Settings that say where the files are and how to read them."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hfdask.study.base import IsPath, Location, OneOrMore, Section


class DataSettings(Section):
    """Where the market data are, and whatever the files cannot say about themselves."""

    paths: Annotated[tuple[Location, ...], OneOrMore, IsPath] = Field(
        (), description="Files, folders, globs or URLs, relative to the study file."
    )
    format: str = Field("auto", description="The vendor format, or `auto` to recognise it.")
    timezone: str | None = Field(
        None, description="The zone of stamps that carry none. Default: the market's."
    )
    tickers: Annotated[tuple[str, ...] | None, OneOrMore] = Field(
        None, description="Keep only these tickers."
    )
    start: datetime.date | None = Field(None, description="The first trading day to keep.")
    end: datetime.date | None = Field(None, description="The last trading day to keep.")
    columns: dict[str, str | int] = Field({}, description="Which column holds what, by name or position.")
    date_format: str | None = Field(None, description="How dates are written, such as `%d/%m/%Y`.")
    ticker_from: Literal["auto", "column", "file", "folder"] = Field(
        "auto", description="Where the ticker is written."
    )
    bar_stamp: Literal["auto", "start", "end"] = Field(
        "auto", description="Which end of a bar its stamp marks."
    )
    on_error: Literal["stop", "skip"] = Field(
        "stop", description="Whether an unreadable file stops the run, or is listed and left out."
    )
    storage_options: dict[str, Any] = Field(
        {},
        repr=False,
        description="Options for fsspec, such as `endpoint_url` or `anon`. Never written to the results.",
    )

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end})")
        return self
