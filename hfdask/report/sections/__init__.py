"""The report's subjects, in the order of the page."""

from hfdask.report.sections import betas, cojumps, dle, forecasts, leverage, quality, semicov, volatility

SECTIONS = tuple(
    module.SECTION for module in (quality, volatility, cojumps, semicov, betas, dle, leverage, forecasts)
)
