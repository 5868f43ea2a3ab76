"""Bibinger, Neely and Winkelmann (2019): Estimation of the discontinuous leverage effect.

On your trades, print the paper's Tables 3, 4 and 5. With --replicate, run its simulations (Tables 1 and 2
and the DLE estimator), then those of the two detectors and of the test's size.
"""

import math

import common
import numpy as np
import pandas as pd
from distributed import Client

import hfdask
from hfdask.estimators import dle, spectral
from hfdask.simulate import DleDay, dle_day

VARIANCE = 0.8465e-4
RATIO = 2.373  # of the variance after a cojump to that before
BATCH = 10  # replications in a task
EVENTS_PER_FIRM = 11

# The paper's tuning by number of returns; then its c of (8) and its κ of (10), by the noise's sd.
TUNINGS = {
    ticks: spectral.Tuning(bins=bins, frequencies=30, side=8)
    for ticks, bins in {23_400: 100, 11_700: 50, 7800: 50}.items()
}
WINDOWS = {0.0005: (1 / 19, 5 / 12), 0.005: (1 / 9, 2 / 3)}

TRADES = {"noise": 0, "price": 40, "tick_size": 0.01, "u_shape": True}
DESIGNS = {
    "the paper's": ({}, TUNINGS[23_400]),
    "trading follows the U, 6,000": ({**TRADES, "ticks": 6000, "arrivals": "business"}, spectral.Tuning()),
    "steady trading, 23,400": ({**TRADES, "ticks": 23_400, "arrivals": "random"}, spectral.Tuning()),
    "steady trading, 2,000": ({**TRADES, "ticks": 2000, "arrivals": "random"}, spectral.Tuning()),
}


def show(results: hfdask.Results) -> None:
    if "dle" not in results.tables:
        return
    sizes, summary = _by_cell(results, "dle_mean_sizes"), _by_cell(results, "dle_summary")
    common.print_table("Table 3: cojumps, mean across firms (%)", _scaled(sizes, "_q", 100))
    common.print_table("Table 4: the DLE across firms (mean_dle × 1e7)", _scaled(summary, "mean_dle", 1e7))
    if "dle_regression" in results.tables:
        fits = results.table("dle_regression").query("sign != 'all' and status == 'ok'")
        scope = "market" if (fits["scope"] == "market").any() else "all"
        fits = fits[fits["scope"] == scope].set_index(["dependent", "sign", "term"])
        common.print_table(f"Table 5: regressions, {scope} jumps", fits[["coef", "p", "r2", "n"]])


def _by_cell(results: hfdask.Results, table: str) -> pd.DataFrame:
    return results.table(table).set_index(["sign", "scope"])


def _scaled(table: pd.DataFrame, part_of_name: str, factor: float) -> pd.DataFrame:
    return table.assign(**table.filter(like=part_of_name) * factor)


def known_time(seed: int) -> list[dict]:
    """Both estimators on one hour of prices, with jumps of 0 to 3 times the noise's sd."""
    rows = []
    for noise, (c, kappa) in WINDOWS.items():
        for n in (1200, 1800, 3600):
            prices = dle_day(ticks=n, variance=VARIANCE / 6.5, noise=noise, seed=seed).prices
            after = np.arange(n + 1) >= n // 2
            windows = {"lee_mykland": c * math.sqrt(n), "spectral": kappa * math.log(n) * math.sqrt(n) / 2}
            for multiple in range(4):
                jumped = prices * np.exp(multiple * noise * after)
                for method, window in windows.items():
                    test = spectral.price_jump_test(jumped, at=n // 2, method=method, window=round(window))
                    error = test.details["jump"] - multiple * noise
                    key = {"q": noise, "n": n, "jump/q": multiple, "method": method}
                    rows.append(key | {"reject": test.pvalue < 0.05, "error": error})
    return rows


def efficiency(seed: int) -> list[dict]:
    """Both estimators with their default windows, on a day without a jump."""
    prices = dle_day(seed=seed).prices
    tests = {m: spectral.price_jump_test(prices, at=11_700, method=m) for m in ("lee_mykland", "spectral")}
    return [{"method": m, "jump": test.details["jump"], "t": test.statistic} for m, test in tests.items()]


def cojumps(seed: int) -> list[dict]:
    """The paper's cojump of −0.2% at three frequencies, then both sizes at a daily sd of 1%."""
    designs = [(VARIANCE, ticks, -0.002) for ticks in TUNINGS] + [(1e-4, 23_400, x) for x in (-0.002, -0.005)]
    rows = []
    for variance, ticks, jump in designs:
        day = dle_day(ticks=ticks, variance=variance, price_jump=jump, variance_ratio=RATIO, seed=seed)
        key = {
            "sd %": round(100 * variance**0.5, 2),
            "n": ticks,
            "jump": jump,
            "true_dle": jump * day.vol_jump,
        }
        for method in ("known time", "bins tick", "bins subinterval", "scan tick"):
            event = _estimate(day, method, TUNINGS[ticks])
            rows.append(key | {"method": method, "found": bool(event)} | event)
    return rows


def _estimate(day: DleDay, method: str, tuning: spectral.Tuning) -> dict:
    """The day's cojump by a detector and a location, or at its known time; empty if it is missed."""
    if method == "known time":
        options = {"at": day.jump_time, "times": day.times, "tuning": tuning}
        price, vol = (
            spectral.price_jump_test(day.prices, **options),
            spectral.volatility_jump_test(day.prices, **options),
        )
        jumps = {
            "price_jump": price.details["jump"],
            "vol_jump": vol.details["jump"],
            "vol_jump_p": vol.pvalue,
        }
        return jumps | {side: vol.details[side] for side in ("var_before", "var_after")}
    detector, location = method.split()
    events = spectral.find_events(
        day.prices, times=day.times, detector=detector, location=location, tuning=tuning
    )
    hits = events[(events["time"] - day.jump_time).abs() < day.times[-1] / 50]
    return hits.iloc[0].to_dict() if len(hits) else {}


def gradual(seed: int) -> list[dict]:
    """The size found for a fall of 1% that is spread evenly over several trades."""
    prices = dle_day(seed=seed).prices
    since = np.arange(len(prices)) - np.random.default_rng(seed).integers(5000, 18_000)
    rows = []
    for trades in (10, 20, 50, 100):
        events = spectral.find_events(prices * np.exp(-0.01 * np.clip(since / trades, 0, 1)))
        size = 100 * events["price_jump"].sum(min_count=1)
        rows.append({"trades": trades, "found": len(events) > 0, "size %": size})
    return rows


def quiet_days(seed: int) -> list[dict]:
    """Whether each detector raises an alarm on a day without a jump."""
    rows = []
    for name, (design, tuning) in DESIGNS.items():
        prices = dle_day(seed=seed, **design).prices
        for detector in ("bins", "scan"):
            alarm = len(spectral.find_events(prices, detector=detector, tuning=tuning)) > 0
            rows.append({"design": name, "detector": detector, "alarm": alarm})
    return rows


def null_firm(seed: int) -> list[dict]:
    """A firm's events in each design, with price jumps of 1 to 2% either way and no volatility jump."""
    rng = np.random.default_rng(seed)
    jumps = rng.choice([-1, 1], EVENTS_PER_FIRM) * rng.uniform(0.01, 0.02, EVENTS_PER_FIRM)
    rows = []
    for name, (design, tuning) in DESIGNS.items():
        for number, jump in enumerate(jumps):
            prices = dle_day(price_jump=jump, seed=seed * EVENTS_PER_FIRM + number, **design).prices
            events = spectral.find_events(prices, tuning=tuning)
            rows += [{"design": name, "ticker": seed} | event for event in events.to_dict("records")]
    return rows


def _batch(seeds: range, trial) -> pd.DataFrame:
    return pd.DataFrame([row for seed in seeds for row in trial(seed)])


def _mean_and_error(values: pd.Series) -> str:
    values = values.dropna().astype(float)
    return f"{values.mean():.3f} ± {values.sem():.3f}" if len(values) > 1 else ""


def _root_mean_square(values: pd.Series) -> str:
    squares = values.dropna() ** 2
    root = math.sqrt(squares.mean())
    return f"{root:.2f} ± {squares.sem() / (2 * root):.2f}" if len(squares) > 1 else ""


def print_known_time(rows: pd.DataFrame) -> None:
    groups = rows.assign(error=rows["error"] * 1e4).groupby(["q", "n", "jump/q", "method"])
    rejections = groups["reject"].agg(_mean_and_error).unstack(["jump/q", "method"])
    common.print_table("Table 1: size and power at 5%", rejections)
    errors = groups["error"].agg(_root_mean_square).xs(1, level="jump/q").unstack("method")
    common.print_table("Table 2: RMSE × 1e4 for a jump of q", errors)


def print_efficiency(rows: pd.DataFrame) -> None:
    spreads = rows.assign(jump=rows["jump"] * 1e4).groupby("method").agg(_root_mean_square)
    common.print_table("At a known time, with default windows: sd of the estimate × 1e4, and of t", spreads)


def print_cojumps(rows: pd.DataFrame) -> None:
    dle_error = (rows["price_jump"] * rows["vol_jump"] - rows["true_dle"]) * 1e7
    keys = ["sd %", "jump", "n", "method"]
    figures = rows.assign(
        size_bias=rows["price_jump"] / rows["jump"] - 1,
        size_rmse=(rows["price_jump"] - rows["jump"]) * 1e4,
        dle_bias=dle_error,
        dle_variance=(dle_error - dle_error.groupby([rows[key] for key in keys]).transform("mean")) ** 2,
        power=(rows["vol_jump_p"] < 0.05).where(rows["vol_jump_p"].notna()),
    )
    groups = figures.groupby(keys)
    table = groups[["found", "size_bias", "dle_bias", "dle_variance", "power"]].agg(_mean_and_error)
    table.insert(2, "size_rmse", groups["size_rmse"].agg(_root_mean_square))
    table["rise"] = groups["var_after"].mean() / groups["var_before"].mean() - 1
    common.print_table("One cojump a day (size_rmse × 1e4, DLE × 1e7; variance rises by 1.373)", table)


def print_gradual(rows: pd.DataFrame) -> None:
    common.print_table("A fall of 1% over several trades", rows.groupby("trades").agg(_mean_and_error))


def print_quiet_days(rows: pd.DataFrame) -> None:
    alarms = rows.groupby(["design", "detector"], sort=False)["alarm"].agg(_mean_and_error)
    common.print_table("False alarms per day", alarms.unstack("detector"))


def print_null_firms(rows: pd.DataFrame) -> None:
    """Where half of all events have a volatility jump, the screen at 0.1 keeps p-values below about 0.05."""
    sizes = {}
    for name, events in rows.groupby("design", sort=False):
        kept = events[events["vol_jump_p"] < 0.05]
        screened = kept.assign(ticker=np.arange(len(kept)) // EVENTS_PER_FIRM)
        for screen, chosen in {"all": events, "screened": screened}.items():
            tests = dle.firm_tests(chosen, min_events=EVENTS_PER_FIRM).query(
                "sign == 'all' and status == 'ok'"
            )
            shares = {p: _mean_and_error(tests[p] < 0.05) for p in ("p", "p_robust")}
            sd = _root_mean_square(chosen["vol_jump"] / chosen["vol_jump_se"])
            sizes[name, screen] = {"firms": len(tests), **shares, "sd of vol_jump's t": sd}
    common.print_table("Firms rejecting at 5% without volatility jumps", pd.DataFrame(sizes).T)


def replicate(client: Client, replications: int, seed: int) -> None:
    seeds = range(abs(seed) * replications, (abs(seed) + 1) * replications)
    batches = [seeds[start : start + BATCH] for start in range(0, replications, BATCH)]
    printers = {
        known_time: print_known_time,
        efficiency: print_efficiency,
        cojumps: print_cojumps,
        gradual: print_gradual,
        quiet_days: print_quiet_days,
        null_firm: print_null_firms,
    }
    futures = {trial: client.map(_batch, batches, trial=trial) for trial in printers}
    print(f"{replications:,} replications; ± is one Monte Carlo standard error.")
    for trial, print_rows in printers.items():
        print_rows(pd.concat(client.gather(futures[trial]), ignore_index=True))


if __name__ == "__main__":
    common.main(__doc__, "discontinuous_leverage.toml", ["dle"], show, replicate, replications=300)
