"""The check of an option that counts something."""

import numpy as np

from hfdask.errors import InputError


def as_count(value: int, name: str, least: int, most: int | None = None) -> int:
    """``value`` as a plain integer, or an error unless it is a whole number within the bounds."""
    if not isinstance(value, int | np.integer) or value < least or (most is not None and value > most):
        bounds = f"of at least {least}" if most is None else f"from {least} to {most} for these data"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")
    return int(value)
