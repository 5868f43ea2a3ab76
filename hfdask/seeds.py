"""Random streams named by what they are for, so that no result depends on task order or block size."""

import hashlib

import numpy as np


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The generator for one seed and one list of labels, such as (statistic, date, ticker)."""
    digest = hashlib.sha256("\x1f".join(map(str, (seed, *labels))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))
