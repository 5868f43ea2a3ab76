"""The forecasting study of Bollerslev, Li, Patton and Quaedvlieg (2020), "Realized Semicovariances".

``show(results)`` prints their Tables II and III and the data of Figures 4 to 6, from a run's results.
semicovariances.py calls it. For a finished run: python flows/semicov_forecasts.py OUT
"""

import argparse

import common
import pandas as pd

import hfdask

EQUATIONS = ["pos", "neg", "mixed", "cov", "cov_har"]
TERMS = [f"{part}:{span}" for part in EQUATIONS[:4] for span in ("day", "week", "month")]
MEASURES = ["rv", "rs_pos", "rs_neg", "cov", "pos", "neg", "mixed"]
MODELS = ["HAR", "SHAR", "SCHAR", "SCHAR-r"]
LAGS = [1, 2, 3, 5, 10, 15, 20, 30, 40, 50]
SMOOTHING_DAYS = 51


def show(results: hfdask.Results) -> None:
    """Print each table and figure, or say that the results do not hold it."""
    for title, name, arrange in [
        ("Figure 4. Autocorrelations, adjusted for measurement error", "autocorrelations", figure_4),
        ("Table II. Mean vector HAR estimates (share of pairs significant at 5%)", "vector_har", table_2),
        (
            "Table III. Mean losses of portfolio forecasts, and mean ratios to HAR",
            "forecast_summary",
            table_3,
        ),
        ("Figure 5. Median loss ratios by the number of stocks", "forecast_summary", figure_5),
        ("Figure 6. Implied HAR weights, smoothed, at the end of each period", "implied_weights", figure_6),
    ]:
        table = arrange(results.table(name)) if results.tables.get(name) else pd.DataFrame()
        if table.empty:
            needs = "random portfolios (forecast.sizes), and " if arrange is figure_5 else ""
            print(
                f"\n{title}\nNot in these results: it takes {needs}enough stocks and days of intraday prices."
            )
        else:
            common.print_table(title, table)


def figure_4(autocorrelations: pd.DataFrame) -> pd.DataFrame:
    by_lag = autocorrelations.pivot(index="lag", columns="measure", values="acf_adjusted")
    return by_lag.reindex(index=LAGS, columns=MEASURES)


def table_2(estimates: pd.DataFrame) -> pd.DataFrame:
    cells = estimates["coef"].map("{:.3f}".format) + estimates["significant"].map(" ({:.2f})".format)
    body = estimates.assign(cell=cells).pivot(index="term", columns="equation", values="cell")
    fit = estimates.groupby("equation")[["r2", "r2_adj", "n_pairs"]].first()
    footer = fit.T.map("{:.3f}".format).replace(r"\.000$", "", regex=True)
    return pd.concat([body.reindex(TERMS), footer])[EQUATIONS].fillna("")


def table_3(summary: pd.DataFrame) -> pd.DataFrame:
    """The paper's two sizes, or all where the run has neither, beside the other portfolios."""
    sizes = [10, 100] if summary["size"].isin([10, 100]).any() else summary["size"]
    wanted = summary["size"].isin(sizes) | summary["size"].isna()
    rows = _paper_models(summary[wanted & (summary["group"] != "tickers")])
    keys = ["horizon", "fit", "group", "model"]
    rows = rows.sort_values(["horizon", "fit", "size", "group", "model"]).set_index(keys)
    return rows[["mse", "mse_ratio", "qlike", "qlike_ratio", "n_series"]]


def figure_5(summary: pd.DataFrame) -> pd.DataFrame:
    rows = summary.dropna(subset="size").astype({"size": int}).set_index(["horizon", "fit", "size"])
    curves = [("SHAR", "median"), ("SCHAR-r", "q10"), ("SCHAR-r", "median"), ("SCHAR-r", "q90")]
    columns = {
        (loss, model, statistic): rows.loc[rows["model"] == model, f"{loss}_ratio_{statistic}"]
        for loss in ("mse", "qlike")
        for model, statistic in curves
    }
    return pd.DataFrame(columns).sort_index()


def figure_6(weights: pd.DataFrame) -> pd.DataFrame:
    """For ten-stock portfolios, or else the equal-weighted one; by year, or by quarter if short."""
    group = min(weights["group"].unique(), key=lambda name: (name != "random-10", name != "EW"))
    rows = _paper_models(weights[(weights["group"] == group) & (weights["model"] != "SCHAR")])
    daily = rows.pivot(index="date", columns="model", values=["day", "week", "month", "total"])
    smooth = daily.rolling(SMOOTHING_DAYS, center=True, min_periods=1).mean()
    periods = pd.DatetimeIndex(smooth.index).to_period("Y" if len(smooth) > 1250 else "Q")
    return smooth.groupby(periods).last().rename_axis(group)


def _paper_models(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["model"].isin(MODELS)]
    return rows.assign(model=pd.Categorical(rows["model"], MODELS, ordered=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="the output folder of a run")
    try:
        show(hfdask.open_results(parser.parse_args().out))
    except hfdask.HfdaskError as error:
        parser.exit(1, f"{parser.prog}: {error}\n")
