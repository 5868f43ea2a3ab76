"""Settings of the strong leverage test."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveInt, model_validator

from hfdask.study.base import Interval, OneOrMore, Section

Distinct = AfterValidator(lambda values: values and tuple(dict.fromkeys(values)))
Subsample = Annotated[int, Field(ge=10)]


class LeverageSettings(Section):
    """The strong leverage test and its comparisons."""

    volatility: Annotated[tuple[str, ...] | None, OneOrMore, Distinct] = Field(
        None,
        min_length=1,
        description="One or more variance columns of `measures`, or custom measures. Default: `rv`, or "
        "`parkinson` for a ticker with mostly daily bars.",
    )
    lags: Annotated[tuple[PositiveInt, ...], OneOrMore, Distinct] = Field(
        (1, 5), min_length=1, description="How many days before the volatility the return's sign is taken."
    )
    subsamples: Annotated[tuple[Subsample, ...] | None, OneOrMore, Distinct] = Field(
        None,
        min_length=1,
        description="Subsample lengths in days. Default: the three longest of 25, 50, 100, 250, 500, 1,000 "
        "and 2,000 that fit twice into a ticker's series.",
    )
    condition: Literal["last", "ewma", "har"] = Field(
        "last",
        description="What the test holds fixed: the day before's volatility (`last`), its exponentially "
        "weighted mean (`ewma`), or the real-time HAR forecast (`har`).",
    )
    span: PositiveInt = Field(22, description="Days in the `ewma` condition.")
    bias_correction: bool = Field(
        False, description="Correct the statistic of `rv` for measurement error. Needs the condition `last`."
    )
    interval: Interval = Field("1min", description="The sampling interval of the Wang-Mykland statistic.")
    block: Annotated[int, Field(ge=2)] | None = Field(
        None,
        description="Returns in a Wang-Mykland block. Default: 30 at one minute, and in proportion to the "
        "square root of the returns in a day at other intervals.",
    )
    pav_signature: bool = Field(
        False,
        description="Read the ticks a second time to fill `pav_signature`. If `sampling.base` divides five "
        "seconds it is filled from the stored grid anyway.",
    )

    @model_validator(mode="after")
    def _correction_applies(self) -> Self:
        if self.bias_correction and (self.condition != "last" or "rv" not in (self.volatility or ("rv",))):
            raise ValueError('bias_correction is derived for volatility = "rv" and condition = "last" only')
        return self
