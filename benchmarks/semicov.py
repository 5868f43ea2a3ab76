"""JCSD and DCSD against a NumPy loop over pairs: on one day, at the paper's size, and for 750 tickers."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import hfdask
from benchmarks.harness import Row, median_seconds, peak_megabytes
from hfdask.estimators.covariation.differentials import differentials
from hfdask.estimators.covariation.matrices import bipower_variations, jump_thresholds
from hfdask.market import Grid, Market
from hfdask.pipeline.cluster.local import local_client

STOCKS, DAYS, RETURNS = 30, 2265, 360
WINDOW, DRAWS = 45, 999
AGAINST = "as fast as a NumPy loop"


def run(quick: bool) -> Iterable[Row]:
    ours, loop = seconds_per_pair()
    yield Row("both tests for one pair-day, one core", 1e6 * ours, "µs", loop / ours, AGAINST)
    yield from papers_size(20 if quick else DAYS, loop)
    yield from wide_panel(*((60, 3) if quick else (750, 40)))


def stock_returns(stocks: int, n: int, random: np.random.Generator) -> np.ndarray:
    """One-minute returns with a common factor, and tails that give a pair about six jump intervals a day."""
    return 0.0005 * (random.standard_t(5, (stocks, n)) + 0.7 * random.standard_t(5, n))


def seconds_per_pair() -> tuple[float, float]:
    """Ours and the loop's, on the 435 pairs of one day."""
    random = np.random.default_rng(0)
    returns = stock_returns(STOCKS, RETURNS, random)
    limits = jump_thresholds(bipower_variations(returns), 3, RETURNS)
    pairs = np.column_stack(np.triu_indices(STOCKS, 1))

    def ours():
        return differentials(returns, limits, pairs, window=WINDOW, draws=DRAWS, rng=random)

    def loop():
        return np.array([numpy_tests(returns[pair], limits[pair], random) for pair in pairs]).T

    found, (p_pos, _, t) = ours(), loop()
    assert_allclose(found.dcsd_t, t, rtol=1e-9)
    assert_allclose(found.jcsd_p_pos, p_pos, atol=0.1)
    return median_seconds(ours, repeats=25) / len(pairs), median_seconds(loop, repeats=5) / len(pairs)


def numpy_tests(pair: np.ndarray, limits: np.ndarray, random: np.random.Generator) -> tuple[float, ...]:
    """Both p-values of JCSD and DCSD's t for one pair, vectorised over jumps, draws and windows."""
    beyond = np.abs(pair) > limits
    jumps, n = beyond.any(axis=0), pair.shape[1]
    a, b = np.where(jumps, 0, pair)
    sums = np.pad(np.cumsum([a * a, a * b, b * b], axis=1), ((0, 0), (1, 0)))
    aa, ab, bb = (sums[:, WINDOW:] - sums[:, :-WINDOW]) * n / WINDOW
    rho = ab / np.sqrt(aa * bb)
    psi = (3 * rho * np.sqrt(1 - rho**2) + (1 + 2 * rho**2) * np.arccos(-rho)) / (2 * np.pi)
    t = np.sqrt(n) * signed_product(a, b).sum() / np.sqrt(2 * np.mean(aa * bb * psi))

    at = np.flatnonzero(jumps)
    before, after = np.array([np.maximum(at - WINDOW, 0), at]), np.minimum([at + 1, at + 1 + WINDOW], n)
    sides = np.where(at < 5, after, before), np.where(at > n - 6, before, after)
    x, kappa = np.where(beyond, pair, 0)[:, at, None], random.random((len(at), DRAWS))
    moved = x
    for (start, stop), share in zip(sides, (kappa, 1 - kappa), strict=True):
        aa, ab, bb = ((sums[:, stop] - sums[:, start]) / (stop - start))[..., None]
        z, w = random.standard_normal((2, len(at), DRAWS)) * np.sqrt(share)
        moved = moved + np.array([np.sqrt(aa) * z, ab / np.sqrt(aa) * z + np.sqrt(bb - ab**2 / aa) * w])
    null, jcsd = (signed_product(*moved) - signed_product(*x)).sum(axis=0), signed_product(*pair[:, at]).sum()
    return (1 + (null >= jcsd).sum()) / (DRAWS + 1), (1 + (null <= jcsd).sum()) / (DRAWS + 1), t


def signed_product(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.copysign(np.maximum(x * y, 0), x)


def papers_size(days: int, loop: float) -> Iterator[Row]:
    """From stored grids to written tables, against the loop's time alone if two cores shared it perfectly."""
    seconds, _, rows = timed_run(STOCKS, days, {}, ["semicov"])
    ratio = loop * rows["semicov"] / 2 / seconds
    yield Row(f"a run of 435 pairs, {days} days, two workers", seconds, "s", ratio, f"{AGAINST} on two cores")


def wide_panel(stocks: int, days: int) -> Iterator[Row]:
    everything = {"semicov.pairs": "all", "semicov.matrices": True}
    for name, settings in (("default settings", {}), ("all pairs and matrices", everything)):
        seconds, peak, _ = timed_run(stocks, days, settings, ["semicov", "covariation"])
        yield Row(f"{stocks} tickers, {days} days, {name}, two workers", seconds, "s")
        yield Row("  peak memory of a worker", peak, "MB")


def timed_run(stocks: int, days: int, settings: dict, only: list[str]) -> tuple[float, float, dict[str, int]]:
    """The seconds from stored grids to tables, the whole run's peak worker megabytes, and the table sizes."""
    with tempfile.TemporaryDirectory() as scratch:
        write_prices(Path(scratch, "data"), stocks, days)
        places = {"data.paths": Path(scratch, "data"), "out": Path(scratch, "out")}
        study = hfdask.Study().with_settings(places | settings)
        with local_client(2) as client, mock.patch("hfdask.report.write_report"):
            hfdask.run(study, client=client, only="measures", progress=False)
            started = time.perf_counter()
            results = hfdask.run(study, client=client, only=only, progress=False)
            seconds = time.perf_counter() - started
            peaks = client.run(peak_megabytes)
        return seconds, max(peaks.values()), results.tables


def write_prices(folder: Path, stocks: int, days: int) -> None:
    """One-minute prices in New York hours from 2006, in wide files of about a million prices."""
    folder.mkdir()
    sessions = list(Market.of("XNYS").sessions(13150, 13160 + 2 * days).values())[:days]
    random, step = np.random.default_rng(0), max(2500 // stocks, 1)
    for start in range(0, days, step):
        times = np.concatenate(
            [Grid(session, 60 * 10**9).times for session in sessions[start : start + step]]
        )
        prices = pd.DataFrame(100 * np.exp(stock_returns(stocks, len(times), random).cumsum(axis=1).T))
        prices.add_prefix("S").assign(timestamp=pd.to_datetime(times, utc=True)).to_parquet(
            folder / f"prices-{start}.parquet"
        )
