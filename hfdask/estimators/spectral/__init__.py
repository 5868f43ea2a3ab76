"""Spectral estimators for one day of noisy ticks (Bibinger, Neely and Winkelmann, 2019)."""
