"""The spectral analysis of a ticker-day, against NumPy code that only computes the statistics S_jk."""

import functools
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, median_seconds
from hfdask.estimators.spectral import Tuning
from hfdask.estimators.spectral.day import analyse_day
from hfdask.simulate import dle_day


def statistics_with_numpy(log_price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The squared statistics of the bins and of the shifted bins, as two matrix products."""
    returns = np.diff(log_price)
    returns = returns[returns != 0]
    bins, frequencies, _ = Tuning().resolve(len(returns))
    width = len(returns) // bins
    sines = np.sin(np.pi * np.outer((np.arange(width) + 0.5) / width, np.arange(1, frequencies + 1)))
    shifted = returns[width // 2 :][: (bins - 1) * width].reshape(-1, width)
    return (returns[: bins * width].reshape(-1, width) @ sines) ** 2, (shifted @ sines[:, ::2]) ** 2


def run(quick: bool) -> Iterator[Row]:
    repeats = 5 if quick else 101
    np.empty(2**21)  # once glibc has freed so much at once it keeps freed memory, as a worker's does
    for ticks in (2000, 200_000):
        day = dle_day(ticks=ticks)
        log_price = np.log(day.prices)
        baseline = median_seconds(functools.partial(statistics_with_numpy, log_price), repeats)
        for detector in ("bins", "scan"):
            options = {"detector": detector, "location": "tick"}
            work = functools.partial(analyse_day, day.times, log_price, int(day.times[-1]), **options)
            seconds = median_seconds(work, repeats)
            name = f"spectral day, {detector}, {ticks:,} price changes"
            yield Row(
                name, seconds / ticks * 1e9, "ns/tick", baseline / seconds, "as fast as S_jk alone in NumPy"
            )
