"""Linton, Whang and Yen (2016), "A nonparametric test of a strong leverage hypothesis".

Prints the paper's Tables 1 to 15 and the data of its signature plots, for your ticks, bars or daily bars.
With --replicate it runs the Monte Carlo of appendix E instead.
"""

from collections.abc import Callable
from functools import partial

import common
import dask
import numpy as np
import pandas as pd
from distributed import Client

import hfdask
from hfdask.estimators import HypothesisTest, leverage, realized
from hfdask.simulate import gjr_days, heston_days

MOST_TICKERS = 6
LAGS = [1, 2, 3, 4, 5, 8, 10, 15, 20]
END_OF_FIRST_PERIOD = pd.Timestamp("2001-11-30")
TEST = ["n", "statistic", "p", "critical_10", "critical_5", "critical_1"]
HAR = ["day", "week", "month", "gamma_up", "gamma_down", "r2", "t", "p"]
WANG_MYKLAND = ["days", "min", "mean", "max", "se", "two_sided_5", "negative_5", "two_sided_1", "negative_1"]

# A title, a table of the run, its keys, and the columns to print.
RUN_TABLES = [
    ("Tables 2 to 4, 10 and 11. A small p is against leverage", "strong_leverage", 4, TEST),
    ("Table 13. HAR with signed returns: a small p is for leverage", "leverage_har", 3, HAR),
    ("Table 14. Daily Wang-Mykland statistics", "wang_mykland_summary", 2, WANG_MYKLAND),
    ("Table 15. The limit correlation", "leverage_correlation", 3, ["estimate", "first", "last", "r2"]),
]

Experiment = Callable[[float, int], dict[str, float]]

GAPS = [0, -0.01, -0.02, -0.04, -0.07]
RHOS = [0.8, 0.3, 0, -0.3, -0.8]
TASKS_A_CELL = 8

# Rejections at 5%, in percent, by days, subsample and noise (Tables 16 to 18).
PUBLISHED_GJR = {
    (500, 50, "0"): [1.4, 6.6, 11.9, 48.2, 99.0],
    (500, 50, "1/13"): [3.5, 6.4, 13.9, 44.4, 96.4],
    (2000, 100, "0"): [2.3, 14.6, 48.8, 100, 100],
    (3500, 150, "0"): [1.6, 22.8, 79.8, 100, 100],
}
NOISES = {"0": 0, "1/13": 1 / 13}
# The same at ρ = 0.8, 0.3 and 0, for 500 days (Table 20, b = 50; Table 23, b = 150).
PUBLISHED_HESTON = {
    "iv": [16.5, 1.2, 0],
    "parkinson": [26.1, 8.4, 4.1],
    "rv": [25.3, 2.4, 2.1],
    "pav": [16.4, 2.5, 0],
    "rv, bias-corrected": [26.1, 5.6, 2.0],
}


def show(results: hfdask.Results) -> None:
    """Print the paper's tables for the tickers with the longest series."""
    counts = results.table("measures", columns=["ret_cc"]).groupby("ticker")["ret_cc"].count()
    tickers = counts.nlargest(MOST_TICKERS).index.tolist()
    if len(counts) > len(tickers):
        print(f"These are the {len(tickers)} longest of {len(counts)} series; {results.out} has the rest.")
    measures = results.table("measures", tickers=tickers).set_index("date")
    common.print_table(
        "Table 1. Daily returns, and 252 times the root of each variance", summary(measures), 4
    )
    for title, name, keys, columns in RUN_TABLES:
        if results.tables.get(name):
            table = results.table(name, tickers=tickers)
            common.print_table(title, table.set_index(table.columns[:keys].tolist())[columns])
    for name, axis, measure in (("signature", "seconds", "rv"), ("pav_signature", "theta", "pav")):
        if results.tables.get(name):
            means = results.table(name, tickers=tickers).pivot(index=axis, columns="ticker", values=measure)
            common.print_table(f"Signature: 252 times the root of mean {measure}", 252 * means**0.5)
    if results.tables.get("strong_leverage"):
        common.print_table("Tables 5 to 9. Robustness, at the longest subsample", robustness(measures))


def summary(measures: pd.DataFrame) -> pd.DataFrame:
    variances = measures[["rv", "parkinson", "pav"]].dropna(axis=1, how="all").clip(lower=0)
    series = (252 * np.sqrt(variances)).assign(ret_cc=measures["ret_cc"], ticker=measures["ticker"])
    figures = {name: name for name in ("min", "mean", "max", "std", "skew")} | {"kurt": pd.Series.kurt}
    values = series.melt("ticker", var_name="series").groupby(["ticker", "series"], sort=False)["value"]
    return values.agg(**figures, acf_1=pd.Series.autocorr).sort_index(level=0, sort_remaining=False)


def robustness(measures: pd.DataFrame) -> pd.DataFrame:
    """The test on two periods, on other conditions, at other lags, and with the bias correction."""
    jobs = {}
    for ticker, days in measures.groupby("ticker"):
        name = "rv" if days["rv"].notna().any() else "parkinson"
        inside = days.index[0] < END_OF_FIRST_PERIOD < days.index[-1]
        early = days.index <= (END_OF_FIRST_PERIOD if inside else days.index[len(days) // 2])
        variants = {
            f"{part.index[0]:%Y-%m} to {part.index[-1]:%Y-%m}": (part, {})
            for part in (days[early], days[~early])
            if len(part)
        }
        variants |= {f"ewma {span}": (days, {"condition": "ewma", "span": span}) for span in (5, 10, 22)}
        variants |= {"har": (days, {"condition": "har"}), "lags": (days, {"lags": LAGS})}
        if name == "rv":
            errors = 2 * days["rq"] / (days["n"].astype(float) * days["rv"].where(days["rv"] > 0) ** 2)
            variants["bias-corrected"] = (days, {"lags": [1, 5], "error_variance": errors})
        for label, (part, options) in variants.items():
            test = dask.delayed(leverage.strong_leverage_table)
            jobs[ticker, name, label] = test(part[name], part["ret_cc"], **{"lags": [1]} | options)
    (tables,) = dask.compute(jobs, scheduler="threads")
    rows = pd.concat(tables, names=["ticker", "volatility", "variant"]).droplevel(-1)
    longest = rows.set_index("lag", append=True).groupby(level=[0, 1, 2, 3]).tail(1)
    return longest[["subsample", *TEST]]


def rejects(test: HypothesisTest) -> float:
    return 100.0 * (test.statistic > test.details["critical_5"])


def gjr_experiment(gap: float, seed: int, *, days: int, subsample: int, noise: float) -> dict[str, float]:
    """γ₋ − γ₊ = gap under two readings of the design: the stated one, and one nearer to the tables."""
    designs = {"sum 0.1": (0.05 - gap / 2, 0.05 + gap / 2), "γ₊ = 0.1": (0.1, 0.1 + gap)}
    outcomes = {}
    for name, (up, down) in designs.items():
        path = gjr_days(days, gamma_up=up, gamma_down=down, noise=noise, seed=seed)
        outcomes[name] = rejects(
            leverage.strong_leverage_test(path["measured"], path["ret"], subsample=subsample)
        )
    return outcomes


def five_minute_measures(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day's return, realized variance and realized quarticity."""
    returns = np.diff(np.log(prices[:, :: prices.shape[1] // 78]))
    return returns.sum(axis=1), np.sum(returns**2, axis=1), 78 / 3 * np.sum(returns**4, axis=1)


def heston_experiment(rho: float, seed: int) -> dict[str, float]:
    path = heston_days(500, rho=rho, n=2340, seed=seed)
    ret, rv, rq = five_minute_measures(path.prices)
    measures = {
        "iv": path.variance,
        "parkinson": realized.parkinson(path.prices.max(axis=1), path.prices.min(axis=1)),
        "rv": rv,
        "pav": [realized.pav(day, theta=0.5) for day in path.prices],
    }
    tests = {name: leverage.strong_leverage_test(v, ret, subsample=50) for name, v in measures.items()}
    errors = 2 * rq / (78 * rv**2)
    tests["rv, bias-corrected"] = leverage.strong_leverage_test(rv, ret, subsample=150, error_variance=errors)
    return {name: rejects(test) for name, test in tests.items()}


def comparison_experiment(rho: float, seed: int) -> dict[str, float]:
    prices = heston_days(2000, rho=rho, seed=seed).prices
    ret, rv, rq = five_minute_measures(prices)
    daily = [leverage.wang_mykland_test(day).statistic for day in np.diff(np.log(prices))]
    return {
        "HAR t": leverage.har_leverage_test(rv, ret).statistic,
        "mean L1": float(np.mean(daily)),
        "correlation": leverage.leverage_correlation(rv, prices[:, -1]).estimate,
        "corrected": leverage.leverage_correlation(rv, prices[:, -1], quarticity=rq, n=78).estimate,
    }


def repeat(experiment: Experiment, value: float, seeds: np.ndarray) -> list[dict[str, float]]:
    return [experiment(value, int(seed)) for seed in seeds]


def means(
    client: Client, experiment: Experiment, values: list[float], count: int, seed: int, digits: int = 1
) -> pd.DataFrame:
    """Each outcome's mean ± its Monte Carlo error, with a column for each value of the parameter."""
    batches = np.array_split(seed * 10**9 + np.arange(count), min(count, TASKS_A_CELL))
    futures = {
        value: [client.submit(repeat, experiment, value, seeds) for seeds in batches] for value in values
    }
    columns = {}
    for value, results in client.gather(futures).items():
        draws = pd.DataFrame([outcome for batch in results for outcome in batch])
        columns[str(value)] = {
            name: f"{column.mean():.{digits}f} ± {column.sem():.{digits}f}" for name, column in draws.items()
        }
    return pd.DataFrame(columns)


def replicate(client: Client, replications: int, seed: int) -> None:
    """Print rejection rates beside the published ones. Costly designs get a share of the replications."""
    for (days, subsample, noise), published in PUBLISHED_GJR.items():
        count = max(2, replications // {500: 1, 2000: 5, 3500: 10}[days])
        experiment = partial(gjr_experiment, days=days, subsample=subsample, noise=NOISES[noise])
        table = means(client, experiment, GAPS, count, seed)
        table.loc["published"] = [f"{rate:.1f}" for rate in published]
        title = f"GJR, T = {days}, b = {subsample}, noise {noise}, {count} paths"
        common.print_table(f"{title}: percent rejected at 5%, by γ₋ − γ₊", table)

    count = max(2, replications // 5)
    table = means(client, heston_experiment, RHOS[:3], count, seed)
    table["published"] = [", ".join(map(str, PUBLISHED_HESTON[name])) for name in table.index]
    common.print_table(f"Heston, T = 500, {count} paths: percent rejected at 5%, by ρ", table)

    count = max(2, replications // 20)
    table = means(client, comparison_experiment, RHOS, count, seed, digits=3)
    common.print_table(f"Heston, T = 2000, {count} paths: the comparisons, by ρ", table)


if __name__ == "__main__":
    common.main(__doc__, "strong_leverage.toml", ["leverage"], show, replicate, replications=1000)
