"""Dovonon, Gonçalves and Meddahi (2013), "Bootstrapping realized multivariate volatility measures".

On your data: whole-sample and three-month betas of daily returns, and the months in which the asymptotic and
the bootstrap interval disagree (their Tables 3 to 5); with intraday prices, each day's intervals too.
With --replicate: the coverage of every interval in their Monte Carlo (Tables 1 and 2).
"""

import common
import numpy as np
import pandas as pd
from distributed import Client

import hfdask
from hfdask.estimators import covariation
from hfdask.simulate import covariation_returns

BATCH = 250
MOST_ROWS = 30

# A "lower" interval is (-inf, hi], and an "upper" one [lo, inf). The columns are for n = 12 ... 1152.
SIZES = (12, 24, 48, 288, 1152)
PUBLISHED = {
    ("lower", "cov", "asym"): (80.76, 84.74, 88.09, 92.22, 93.69),
    ("lower", "cov", "boot"): (87.30, 89.55, 92.28, 94.61, 94.98),
    ("upper", "cov", "asym"): (98.40, 98.04, 97.42, 96.61, 95.50),
    ("upper", "cov", "boot"): (97.34, 96.08, 95.15, 94.62, 94.39),
    ("lower", "beta", "asym"): (86.01, 89.34, 91.08, 93.57, 94.30),
    ("lower", "beta", "boot"): (90.05, 91.90, 93.05, 94.80, 95.07),
    ("upper", "beta", "asym"): (92.64, 94.63, 94.69, 95.34, 95.35),
    ("upper", "beta", "boot"): (95.46, 95.27, 94.27, 94.55, 94.78),
    ("lower", "corr", "asym"): (92.02, 93.55, 94.86, 95.42, 95.27),
    ("lower", "corr", "fisher"): (90.47, 92.15, 93.75, 94.75, 94.92),
    ("lower", "corr", "boot"): (94.91, 94.51, 95.15, 94.94, 95.03),
    ("upper", "corr", "asym"): (83.51, 87.46, 89.86, 93.58, 94.38),
    ("upper", "corr", "fisher"): (88.57, 91.13, 92.35, 94.45, 94.82),
    ("upper", "corr", "boot"): (94.67, 94.24, 94.21, 94.81, 94.95),
    ("both", "cov", "asym"): (83.98, 87.59, 90.39, 93.89, 94.62),
    ("both", "cov", "boot_sym"): (90.58, 91.37, 93.01, 94.76, 94.90),
    ("both", "cov", "boot_eq"): (89.22, 90.65, 92.36, 94.44, 94.59),
    ("both", "beta", "asym"): (85.20, 89.57, 91.37, 94.00, 94.57),
    ("both", "beta", "boot_sym"): (93.51, 93.84, 94.05, 94.73, 94.70),
    ("both", "beta", "boot_eq"): (90.72, 91.91, 93.04, 94.52, 94.68),
    ("both", "corr", "asym"): (81.47, 86.90, 90.24, 93.87, 94.63),
    ("both", "corr", "fisher"): (85.90, 89.15, 91.62, 94.12, 94.74),
    ("both", "corr", "boot_sym"): (93.82, 93.59, 93.97, 94.71, 94.90),
    ("both", "corr", "boot_eq"): (94.57, 93.96, 94.43, 94.69, 94.90),
}
BOUNDS = ["estimate", "asym_lo", "asym_hi", "boot_sym_lo", "boot_sym_hi"]


def show(results: hfdask.Results) -> None:
    if "rolling_covariation" in results.tables:
        betas = results.table("rolling_covariation").query("measure == 'beta'")
        pairs = betas[["ticker", "versus"]].drop_duplicates().head(MOST_ROWS)
        common.print_table("Table 3. Whole-sample betas of daily returns", whole_sample(results, pairs))
        common.print_table("Figures 1 and 2. Rolling betas, summed up", summary(betas))
        differing = betas[disagree(betas)].set_index(["ticker", "versus", "date"]).sort_index()
        common.print_table(
            f"Tables 4 and 5. Windows in which only one interval leaves out zero: {len(differing)}",
            differing[[*BOUNDS, "jump"]].head(MOST_ROWS),
        )
    if "covariation" in results.tables:
        betas = results.table("covariation", columns=[*BOUNDS, "jump"]).query("measure == 'beta'")
        common.print_table("Daily betas of intraday returns, summed up", summary(betas))
    print(f"\nAt most {MOST_ROWS} rows of each are shown. The tables are in {results.out}.")


def whole_sample(results: hfdask.Results, pairs: pd.DataFrame) -> pd.DataFrame:
    settings, index = results.settings["covariation"], results.settings["market"]["index"]
    options = {"level": settings["level"], "draws": settings["draws"], "seed": results.settings["seed"]}
    returns = results.table("measures", columns=["ret_cc"]).pivot(index="date", columns="ticker")["ret_cc"]
    portfolio = returns.drop(columns=[index], errors="ignore").mean(axis=1)
    rows = {}
    for ticker, versus in pairs.itertuples(index=False):
        market = returns.get(versus, portfolio)
        both = pd.DataFrame({"y": returns[ticker], "x": market}).dropna()
        try:
            found = covariation.intervals(both["y"], both["x"], **options)
            rows[ticker, versus] = {**found.loc["beta", BOUNDS], "days": len(both)}
        except hfdask.InputError as error:
            print(f"No whole-sample beta for y = {ticker} on x = {versus}: {error}")
    return pd.DataFrame.from_dict(rows, orient="index")


def disagree(betas: pd.DataFrame) -> pd.Series:
    """Where exactly one of the asymptotic and the symmetric bootstrap interval holds zero."""
    asym, boot = (betas[f"{kind}_lo"] * betas[f"{kind}_hi"] > 0 for kind in ("asym", "boot_sym"))
    return (asym != boot) & betas["boot_sym_lo"].notna()


def summary(betas: pd.DataFrame) -> pd.DataFrame:
    betas = betas.assign(
        wider=(betas["boot_sym_hi"] - betas["boot_sym_lo"]) / (betas["asym_hi"] - betas["asym_lo"]),
        disagree=disagree(betas),
        jump=betas["jump"].astype(float),
    )
    figures = {
        "estimates": ("estimate", "count"),
        "lowest": ("estimate", "min"),
        "median": ("estimate", "median"),
        "highest": ("estimate", "max"),
        "bootstrap/asymptotic width": ("wider", "median"),
        "share that disagree": ("disagree", "mean"),
        "share with a jump": ("jump", "mean"),
    }
    return betas.groupby(["ticker", "versus"]).agg(**figures).head(MOST_ROWS)


def covered(n: int, days: int, seed: int) -> pd.Series:
    """On how many simulated days each interval of ``PUBLISHED`` holds the truth."""
    returns, matrices = covariation_returns(days, n=n, seed=seed)
    cov, first, second = matrices[:, 0, 1], matrices[:, 0, 0], matrices[:, 1, 1]
    truth = {"cov": cov, "beta": cov / second, "corr": cov / np.sqrt(first * second)}
    two_sided = pd.concat(covariation.intervals(y, x, seed=seed + day) for day, (y, x) in enumerate(returns))
    # Each end of a 90% interval is a one-sided 95% bound.
    one_sided = pd.concat(covariation.intervals(y, x, level=0.9, draws=0) for y, x in returns)
    one_sided[["boot_lo", "boot_hi"]] = two_sided[["boot_one_lo", "boot_one_hi"]].to_numpy()
    counts = {}
    for side, measure, kind in PUBLISHED:
        bounds = (two_sided if side == "both" else one_sided).loc[[measure]]
        above, below = bounds[f"{kind}_lo"] <= truth[measure], truth[measure] <= bounds[f"{kind}_hi"]
        counts[side, measure, kind] = {"lower": below, "upper": above, "both": above & below}[side].sum()
    return pd.Series(counts)


def replicate(client: Client, replications: int, seed: int) -> None:
    batches = common.batches(replications, BATCH, seed)
    futures = {n: [client.submit(covered, n, days, own) for days, own in batches] for n in SIZES}
    table = {}
    for column, n in enumerate(SIZES):
        shares = 100 * sum(client.gather(futures[n])) / replications
        errors = np.sqrt(shares * (100 - shares) / replications)
        table[n] = {
            key: f"{shares[key]:.1f} ({errors[key]:.1f}) / {row[column]:.1f}"
            for key, row in PUBLISHED.items()
        }
    cells = pd.DataFrame(table).rename_axis(index=["side", "measure", "interval"], columns="n")
    legend = f"ours (Monte Carlo error) / published, in percent, from {replications:,} days"
    common.print_table(f"Table 1. Coverage of one-sided 95% intervals: {legend}", cells.drop("both", level=0))
    common.print_table(f"Table 2. Coverage of two-sided 95% intervals: {legend}", cells.xs("both"))


if __name__ == "__main__":
    common.main(__doc__, "bootstrap.toml", ["covariation"], show, replicate, replications=10_000)
