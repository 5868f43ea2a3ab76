"""Liao and Anderson (2011): co-jump tests and covariances from first, high, low and last prices.

python flows/cojumps.py --data ticks/ --out out/cojumps    the empirical study, on your data
python flows/cojumps.py --replicate                        the Monte Carlo; a replication is a day
"""

import math
from dataclasses import astuple

import common
import numpy as np
import pandas as pd
from distributed import Client

import hfdask
from hfdask.estimators import cojumps, jumps, realized

TESTS = ["return", "range", "fhll"]
BATCHES = 10  # independent tasks for each figure; their spread gives the Monte Carlo error

# Table 3 at 0.1%, 1% and 5%, by test, intervals M and steps m.
TABLE_3 = {
    ("return", 16, 30): (3.608, 3.215, 2.235),
    ("return", 24, 20): (4.296, 3.546, 2.205),
    ("return", 48, 10): (5.350, 3.838, 2.134),
    ("range", 16, 30): (3.480, 2.996, 2.064),
    ("range", 24, 20): (4.096, 3.274, 2.066),
    ("range", 48, 10): (5.041, 3.563, 2.042),
    ("range", 48, 5): (5.132, 3.621, 2.056),
    ("range", 48, 3): (5.198, 3.684, 2.067),
    ("fhll", 16, 30): (3.334, 2.804, 1.960),
    ("fhll", 24, 20): (3.852, 3.025, 1.980),
    ("fhll", 48, 10): (4.611, 3.285, 1.988),
    ("fhll", 48, 5): (4.783, 3.398, 2.013),
    ("fhll", 48, 3): (4.979, 3.512, 2.035),
}
# Table 1, panel A: the RMSE of each covariance, by minutes in an interval.
TABLE_1 = {
    1: (0.0229, 0.0117, 0.0113),
    5: (0.0282, 0.0130, 0.0126),
    15: (0.0315, 0.0159, 0.0153),
    60: (0.0411, 0.0204, 0.0198),
    240: (0.0859, 0.0411, 0.0361),
}
# Table 2, panel C: the bias at five minutes.
TABLE_2 = {"uncorrected": (-0.0160, 0.0240, 0.0394), "corrected": (-0.0010, 0.0008, 0.0009)}

PANEL = 0.02**2 * (0.4 + 0.6 * np.eye(20))
PAIR = np.array([[0.04, 0.04], [0.04, 0.16]])
SECONDS, CORRECTION_DAYS, PATTERN_DAYS = 14_400, 150, 250
STEPS = np.arange(480)
U_SHAPE = 0.7 + 3 * np.exp(-STEPS / 25) + np.exp(-STEPS[::-1] / 25)


def show(results: hfdask.Results) -> None:
    """The paper's Tables 9 to 12, and the mean of each covariance."""
    if "cojumps" not in results.tables:
        return
    days = results.table("cojump_days").dropna(subset="critical")
    by_design = days.groupby([days["date"].dt.year.rename("year"), "intervals", "test"])
    critical = by_design[["stocks", "critical_0_1", "critical_1", "critical_5"]].median()
    common.print_table("Critical values (Table 9)", critical.assign(cojumps=by_design["rejections"].sum()), 4)
    found = results.table("cojumps").query("reject")
    if len(found):
        zone = results.prices(start=found["date"].iloc[0], end=found["date"].iloc[0]).index.tz
        found["end"] = found["time"].dt.tz_convert(zone).dt.strftime("%Y-%m-%d %H:%M:%S")
        listed = found.pivot(index="end", columns="test", values="z").reindex(columns=TESTS)
        listed["percent"] = 100 * found.groupby("end")["ret"].first()
        common.print_table("Co-jumps: z of each test that rejects, and the return (Tables 10 to 12)", listed)
    if "range_covariances" in results.tables:
        means = results.table("range_covariances").select_dtypes("float").mean()
        common.print_table("Mean covariance of a pair", means.dropna().to_frame("per day"))


def gaussian_returns(rng: np.random.Generator, covariance: np.ndarray, steps: int) -> np.ndarray:
    """One day's returns, with a column per stock."""
    return rng.standard_normal((steps, len(covariance))) @ np.linalg.cholesky(covariance / steps).T


def to_prices(returns: np.ndarray) -> np.ndarray:
    return np.exp(np.vstack([np.zeros(returns.shape[1]), returns.cumsum(axis=0)]))


def simulate_critical(days: int, seed: int) -> pd.DataFrame:
    """A thousand statistics for each day asked for: the far tail needs many more than a mean does."""
    designs = {(intervals, steps) for _, intervals, steps in TABLE_3}
    draws = max(1000 * days, 20_000)
    values = {
        (M, m): cojumps.critical_values(PANEL, intervals=M, steps=m, draws=draws, seed=seed)
        for M, m in designs
    }
    rows = [values[M, m].loc[test] for test, M, m in TABLE_3]
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(TABLE_3, names=["test", "M", "m"]))


def shocks(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Returns that all stocks share, at a random step of the 21st interval."""
    jump, spike = np.zeros((2, len(STEPS)))
    jump[rng.integers(200, 210)] = 1
    spike[rng.integers(200, 209) + np.arange(2)] = 1, -1
    return {"0.5% jump": 0.005 * jump, "0.75% jump": 0.0075 * jump, "1% spike that reverts": 0.01 * spike}


def simulate_rejections(days: int, seed: int) -> pd.DataFrame:
    """Percent of tests at 0.1% that reject: in a shocked interval, and in the first of a U-shaped day."""
    rng = np.random.default_rng(seed)
    draws = max(2000 * days, 20_000)
    critical = cojumps.critical_values(PANEL, intervals=48, steps=10, draws=draws, seed=seed)[
        0.001
    ].to_numpy()

    def rejects(returns: np.ndarray, pattern: np.ndarray | None = None) -> np.ndarray:
        return cojumps.cojump_statistics(to_prices(returns), steps=10, pattern=pattern).to_numpy() > critical

    def u_shaped_day() -> np.ndarray:
        return gaussian_returns(rng, PANEL, 480) * np.sqrt(U_SHAPE)[:, None]

    pattern = jumps.time_of_day(np.hstack([u_shaped_day() for _ in range(PATTERN_DAYS)]).T)
    outcomes = []
    for _ in range(days):
        flat, shaped = gaussian_returns(rng, PANEL, 480), u_shaped_day()
        outcome = {name: rejects(flat + shock[:, None])[20] for name, shock in shocks(rng).items()}
        outcome["no jump, all intervals"] = rejects(flat).mean(axis=0)
        outcome["U shape, first interval"] = rejects(shaped)[0]
        adjusted = rejects(shaped, pattern)
        outcome["U shape adjusted, first interval"] = adjusted[0]
        outcome["U shape adjusted, all intervals"] = adjusted.mean(axis=0)
        outcomes.append(list(outcome.values()))
    return pd.DataFrame(100 * np.mean(outcomes, axis=0), list(outcome), TESTS)


def covariances(prices: np.ndarray, minutes: int) -> tuple[float, ...]:
    return astuple(cojumps.range_covariances(*prices.T, steps=60 * minutes))


def simulate_rmse(days: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    sample = (to_prices(gaussian_returns(rng, PAIR, SECONDS)) for _ in range(days))
    errors = (
        np.array([[covariances(prices, minutes) for minutes in TABLE_1] for prices in sample]) - PAIR[0, 1]
    )
    return pd.DataFrame(np.sqrt((errors**2).mean(axis=0)), pd.Index(TABLE_1, name="minutes"), TESTS)


def noisy_prices(rng: np.random.Generator) -> np.ndarray:
    """A spread of 0.075, and a trade every 15 seconds on average."""
    prices = to_prices(gaussian_returns(rng, PAIR, SECONDS))
    prices *= np.exp(rng.choice([-0.0375, 0.0375], prices.shape))
    latest = np.maximum.accumulate(np.arange(len(prices))[:, None] * (rng.random(prices.shape) < 1 / 15))
    return np.take_along_axis(prices, latest, axis=0)


def simulate_bias(days: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    sample = (noisy_prices(rng) for _ in range(CORRECTION_DAYS + days))
    by_test = np.array([[covariances(prices, 5), covariances(prices, 240)] for prices in sample]).T
    corrected = [realized.additive_correction(*both, days=CORRECTION_DAYS) for both in by_test]
    means = np.array([by_test[:, 0], corrected])[..., CORRECTION_DAYS:].mean(axis=2)
    return pd.DataFrame(means - PAIR[0, 1], list(TABLE_2), TESTS)


def compare(batches: list[pd.DataFrame], published: dict | None, digits: int) -> pd.DataFrame:
    """Cells that read "ours ± standard error [published]"."""
    means, errors = np.mean(batches, axis=0), np.std(batches, axis=0, ddof=1) / math.sqrt(len(batches))
    cells = np.char.mod(f"%.{digits}f ± ", means) + np.char.mod(f"%.{digits}f", errors)
    if published:
        cells = cells + np.char.mod(f" [%.{digits}f]", list(published.values()))
    return pd.DataFrame(cells, batches[0].index, batches[0].columns)


def replicate(client: Client, replications: int, seed: int) -> None:
    tables = [
        ("Critical values (Table 3)", simulate_critical, TABLE_3, 3),
        ("Percent rejected at a nominal 0.1%, M = 48", simulate_rejections, None, 2),
        ("RMSE of a covariance of 0.04 (Table 1, panel A)", simulate_rmse, TABLE_1, 4),
        ("Bias with noise and stale prices, at five minutes (Table 2, panel C)", simulate_bias, TABLE_2, 4),
    ]
    days, seeds = math.ceil(replications / BATCHES), range(seed * BATCHES, (seed + 1) * BATCHES)
    jobs = [client.map(simulate, [days] * BATCHES, seeds) for _, simulate, _, _ in tables]
    print("Each cell is ours ± its Monte Carlo standard error [published].")
    for (title, _, published, digits), job in zip(tables, jobs, strict=True):
        common.print_table(title, compare(client.gather(job), published, digits))


if __name__ == "__main__":
    common.main(__doc__, "cojumps.toml", ["cojumps"], show, replicate, replications=5000)
