"""Spectral estimators for one day of noisy ticks (Bibinger, Neely and Winkelmann, 2019)."""

from hfdask.estimators.spectral.known_time import price_jump_test, volatility_jump_test
from hfdask.estimators.spectral.spectrum import Tuning
from hfdask.estimators.spectral.whole_day import (
    SpectralVariance,
    find_events,
    spectral_variance,
    spot_variance,
)

__all__ = [
    "SpectralVariance",
    "Tuning",
    "find_events",
    "price_jump_test",
    "spectral_variance",
    "spot_variance",
    "volatility_jump_test",
]
