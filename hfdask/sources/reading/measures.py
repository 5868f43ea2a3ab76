"""The units of ready daily measures."""

import numpy as np

from hfdask.arrays import Floats
from hfdask.sources.families.choices import Choices
from hfdask.study.data import QUARTICITY_ROLES, VARIANCE_ROLES

_DAYS_A_YEAR = 252


def rescale(values: dict[str, Floats], unit: str, percent_returns: bool) -> dict[str, Floats]:
    """Measures in squared log returns per day, quarticities in the square of that, and log returns."""
    divisor = (1e4 if "percent" in unit else 1) * (_DAYS_A_YEAR if "annual" in unit else 1)
    power = 2 if "volatility" in unit else 1
    scaled = {role: values[role] ** power / divisor for role in VARIANCE_ROLES if role in values}
    scaled |= {role: values[role] / divisor**2 for role in QUARTICITY_ROLES if role in values}
    if "ret" in values and percent_returns:
        scaled["ret"] = values["ret"] / 100
    return scaled


def find_unit(
    values: dict[str, Floats], name: str, setting: str, choices: Choices
) -> tuple[str, bool, list[str]]:
    """The unit of the measures, whether returns are in percent, and what the user should know of both."""
    typical = _median(values["rv"])
    unit, notes = setting, []
    if setting == "auto":
        unit = "variance" if typical < 2.5e-3 else "percent_variance" if 0.1 <= typical <= 8 else ""
        unit = "" if "vol" in name.lower() and unit != "variance" else unit
        error = (
            f"the unit of {name!r} is unclear: its typical value is {typical:.3g}. Set data.measure_unit "
            'to "variance" or "volatility", after "annual_" and "percent_" where they apply, '
            'such as "annual_percent_volatility".'
        )
        days = {unit: len(values["rv"])} if unit else {}
        unit = choices.decide("measure_unit", days, unit or "variance", otherwise="" if unit else error)
        reading = "squared log returns" if unit == "variance" else "squared percent, and divided by 10,000"
        notes.append(f"Daily measures are taken to be in {reading}. data.measure_unit overrides this.")
    scaled = rescale(values, unit, False)
    variance = _median(scaled["rv"])
    percent_returns = "ret" in values and _median(np.abs(values["ret"])) > 10 * variance**0.5
    if percent_returns:
        notes.append("Returns are in percent, and are divided by 100.")
    for role in QUARTICITY_ROLES:
        if role in scaled and not 0.1 < _median(scaled[role]) / variance**2 < 100:
            notes.append(
                f"{role} is not on the scale of rv squared. It is kept in proportion, which HARQ allows."
            )
    return unit, percent_returns, notes


def _median(values: Floats) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else float("nan")
