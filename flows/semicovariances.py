"""Bollerslev, Li, Patton and Quaedvlieg (2020), "Realized Semicovariances".

On your data: the decomposition of covariance (their Figure 1), the JCSD and DCSD tests (section 3, Table I)
and the forecasting study (section 4).
With --replicate: the size and power of both tests, and the limits of the semicovariances, beside the
values that the paper derives.
"""

import common
import numpy as np
import pandas as pd
import semicov_forecasts
from distributed import Client
from scipy.stats import norm

import hfdask
from hfdask.estimators import covariation
from hfdask.simulate import semicov_returns

BATCH = 500
RHO, ALPHA, DRIFT = 0.5, 0.05, 2.0

MEAN_SHARES = {"jcsd_pos": 0.30, "jcsd_neg": 0.32, "dcsd_pos": 0.13, "dcsd_neg": 0.10}
TABLE_1 = {
    "jcsd": [
        ("2006-06-29", "pos", 1.00),
        ("2007-09-18", "pos", 0.99),
        ("2008-12-16", "pos", 1.00),
        ("2009-03-18", "pos", 1.00),
        ("2010-08-10", "pos", 0.98),
        ("2011-09-22", "pos", 1.00),
        ("2012-09-13", "pos", 1.00),
        ("2013-09-18", "pos", 0.98),
        ("2014-08-05", "neg", 0.97),
    ],
    "dcsd": [
        ("2006-07-19", "pos", 0.57),
        ("2007-08-29", "pos", 0.58),
        ("2008-01-02", "neg", 0.67),
        ("2009-03-23", "pos", 0.90),
        ("2010-07-07", "pos", 0.76),
        ("2011-06-01", "neg", 0.83),
        ("2012-06-21", "neg", 0.84),
        ("2013-02-25", "neg", 0.83),
        ("2014-02-03", "neg", 0.85),
    ],
}


def show(results: hfdask.Results) -> None:
    if "semicov_days" in results.tables:
        days = results.table("semicov_days").set_index("date")
        common.print_table("Figure 1. Mean semicovariances of the pairs, by year", decomposition(days))
        shares = pd.DataFrame({"yours": days[list(MEAN_SHARES)].mean(), "published": MEAN_SHARES})
        common.print_table("Section 3. The mean share of pairs that reject", shares, digits=2)
        top = results.table("semicov_top_days").set_index(["test", "year", "rank"]).sort_index()
        common.print_table("Table I. Top rejection days by year", top, digits=2)
        if len(shared := published_days(days)):
            common.print_table("The days of the paper's Table I that are in your sample", shared, digits=2)
    semicov_forecasts.show(results)


def decomposition(days: pd.DataFrame) -> pd.DataFrame:
    parts = {
        "concordant": days["mean_pos"] + days["mean_neg"],
        "mixed": days["mean_mixed"],
        "cov": days["mean_cov"],
    }
    return pd.DataFrame(parts).groupby(days.index.year.rename("year")).mean()


def published_days(days: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (test, date, side, days.loc[date, f"{test}_{side}"], share)
        for test, listed in TABLE_1.items()
        for date, side, share in listed
        if date in days.index
    ]
    return pd.DataFrame(rows, columns=["test", "date", "direction", "yours", "published"]).set_index("test")


def psi(rho: float) -> float:
    """Equation (2)."""
    return (rho * np.arccos(-rho) + np.sqrt(1 - rho**2)) / (2 * np.pi)


def dcsd_power(drift: float) -> float:
    """Proposition 3: 1 − Φ(z − 2B/√Σ*), with Ψ from equation (11)."""
    bias = 2 * drift * (1 + RHO) / (2 * np.sqrt(2 * np.pi))
    big_psi = (3 * RHO * np.sqrt(1 - RHO**2) + (1 + 2 * RHO**2) * np.arccos(-RHO)) / (2 * np.pi)
    return norm.sf(norm.isf(ALPHA) - 2 * bias / np.sqrt(2 * big_psi))


# Each case has a test, the model's options, the threshold's multiple, and the limiting rejection rates.
CASES = {
    "DCSD, no drift": ("dcsd", {}, 3, (ALPHA, ALPHA)),
    "DCSD, drift of 2 sd": ("dcsd", {"drift": DRIFT}, 3, (dcsd_power(DRIFT), dcsd_power(-DRIFT))),
    "JCSD, co-jumps of +0.5 and -0.5 sd": ("jcsd", {"cojumps": [0.5, -0.5]}, 3, (ALPHA, ALPHA)),
    "JCSD, one co-jump of +0.5 sd": ("jcsd", {"cojumps": [0.5]}, 3, (1, 0)),
    "JCSD, no jump": ("jcsd", {}, 3, (0, 0)),
    "JCSD, no jump, multiple 4": ("jcsd", {}, 4, (0, 0)),
}


def rejections(case: str, days: int, seed: int) -> np.ndarray:
    """For each simulated day, whether the test rejects upwards and whether downwards."""
    test, model, multiple, _ = CASES[case]
    found = [
        covariation.jcsd_test(a, b, multiple=multiple, seed=seed + day)
        if test == "jcsd"
        else covariation.dcsd_test(a, b, multiple=multiple)
        for day, (a, b) in enumerate(semicov_returns(days, rho=RHO, seed=seed, **model))
    ]
    return np.array([[day.details["p_pos"], day.details["p_neg"]] for day in found]) <= ALPHA


def parts(days: int, seed: int) -> np.ndarray:
    found = [covariation.semicovariances(a, b) for a, b in semicov_returns(days, rho=RHO, seed=seed)]
    return np.array([[day.pos, day.neg, day.mixed] for day in found])


def beside(
    batches: list[np.ndarray], theory: tuple[float, ...], names: list[str], scale: int = 1
) -> pd.DataFrame:
    values = scale * np.concatenate(batches)
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    figures = {
        "ours": values.mean(axis=0),
        "Monte Carlo error": error,
        "paper's limit": scale * np.array(theory),
    }
    return pd.DataFrame(figures, names)


def replicate(client: Client, replications: int, seed: int) -> None:
    batches = common.batches(replications, BATCH, seed)
    tests = {case: [client.submit(rejections, case, *batch) for batch in batches] for case in CASES}
    sums = client.gather([client.submit(parts, *batch) for batch in batches])
    design = f"correlation {RHO}, 390 returns a day, {replications:,} days"
    limits = beside(sums, (psi(RHO), psi(RHO), -2 * psi(-RHO)), ["pos", "neg", "mixed"])
    common.print_table(f"Mean semicovariances without jumps; {design}", limits.round(4), digits=4)
    rates = {case: beside(client.gather(tests[case]), CASES[case][-1], ["pos", "neg"], 100) for case in CASES}
    common.print_table(
        f"Rejections of one-sided 5% tests, in percent; {design}", pd.concat(rates).round(1), 4
    )


if __name__ == "__main__":
    common.main(
        __doc__, "semicovariances.toml", ["semicov", "forecast"], show, replicate, replications=20_000
    )
