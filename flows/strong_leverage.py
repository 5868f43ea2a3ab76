"""Linton, Whang and Yen (2016), "A nonparametric test of a strong leverage hypothesis".

Prints the paper's Tables 1 to 15 and the data of its signature plots, for your ticks, bars or daily bars.
With --replicate it runs the Monte Carlo of appendix E instead.
"""

import common
import dask
import numpy as np
import pandas as pd
from strong_leverage_monte_carlo import replicate

import hfdask
from hfdask.estimators.leverage import strong_leverage_table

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
    figures = {name: name for name in ("min", "mean", "max", "std", "skew", "kurt")}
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
            test = dask.delayed(strong_leverage_table)
            jobs[ticker, name, label] = test(part[name], part["ret_cc"], **{"lags": [1]} | options)
    (tables,) = dask.compute(jobs, scheduler="threads")
    rows = pd.concat(tables, names=["ticker", "volatility", "variant"]).droplevel(-1)
    longest = rows.set_index("lag", append=True).groupby(level=[0, 1, 2, 3]).tail(1)
    return longest[["subsample", *TEST]]


if __name__ == "__main__":
    common.main(__doc__, "strong_leverage.toml", ["leverage"], show, replicate, replications=1000)
