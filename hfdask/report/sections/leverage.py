"""The strong leverage test, and the other estimates of leverage beside it."""

import pandas as pd

from hfdask.report.exhibits import Section, Table
from hfdask.report.run import Run, once
from hfdask.report.words import MISSING, STARS, about, beyond_chance, number, out_of, pvalue, stars

_ALPHA = 0.05


@once
def _tests(run: Run) -> pd.DataFrame:
    return run.table("strong_leverage").dropna(subset="p")


def _signed_har(run: Run) -> pd.DataFrame:
    return run.table("leverage_har").query("returns == 'squared'").dropna(subset="p")


def findings(run: Run) -> list[str]:
    # One test a ticker, chosen without looking at it: the shortest subsamples are the most numerous.
    tests = _tests(run).drop_duplicates("ticker")
    if tests.empty:
        return []
    first, lag = tests.iloc[0], int(tests["lag"].min())
    claim = f"The hypothesis that falls raise volatility more than rises (strong leverage, lag {lag})"
    if len(tests) == 1:
        verdict = "rejected" if first["p"] < _ALPHA else "not rejected"
        sentence = f"{claim} is {verdict} at 5% for {first['ticker']} (p = {first['p']:.2f})."
    else:
        sentence = f"{claim} is rejected at 5% {_for_how_many(tests['p'])}."
    har = _signed_har(run).drop_duplicates("ticker")
    if len(har) == 1:
        verb = "finds" if har["p"].iloc[0] < _ALPHA else "does not find"
        sentence += f" A HAR regression {verb} leverage (t = {har['t'].iloc[0]:.1f})."
    elif len(har):
        sentence += f" A HAR regression finds leverage {_for_how_many(har['p'])}."
    return [sentence]


def _for_how_many(pvalues: pd.Series) -> str:
    small, tests = int((pvalues < _ALPHA).sum()), len(pvalues)
    count = out_of(small, tests, "ticker")
    if beyond_chance(small, tests, _ALPHA):
        return f"for {count}, where chance gives {about(_ALPHA * tests)}"
    return f"no more often than by chance ({count})" if small else f"for {count}"


def strong_leverage(run: Run) -> Table | None:
    tests = _tests(run)
    if tests.empty:
        return None
    lengths = sorted(tests["subsample"].unique())
    cases: dict[tuple[str, ...], dict[int, str]] = {}
    for row in tests.itertuples():
        case = (row.ticker, row.volatility, str(row.lag), number(row.n, 0), number(row.statistic, 3))
        cases.setdefault(case, {})[row.subsample] = number(row.p, 3) + stars(row.p)
    rows = [[*case, *(p.get(length, MISSING) for length in lengths)] for case, p in cases.items()]
    header = ["Ticker", "Volatility", "Lag", "Days", "Statistic", *(f"p, b = {b:,}" for b in lengths)]
    caption = (
        "The null is that leverage holds, so a small p-value is evidence against it, and a large one does "
        "not prove it. p is the share of subsamples of b days whose statistic is at least as large. " + STARS
    )
    return Table("The strong leverage test", caption, header, rows, labels=2)


def leverage_comparisons(run: Run) -> Table | None:
    har = _signed_har(run).drop_duplicates("ticker").set_index("ticker")
    correlations = run.table("leverage_correlation").dropna(subset="estimate")
    correlations = (
        correlations.sort_values("bias_corrected", kind="stable")
        .drop_duplicates("ticker", keep="last")
        .set_index("ticker")
    )
    daily = run.table("wang_mykland_summary").query("statistic == 'l1' and days > 0").set_index("ticker")
    columns = {
        "HAR: t of γ₋ − γ₊": har["t"].map(number),
        "p": har["p"].map(pvalue),
        "AFL: correlation": correlations["estimate"].map(number),
        "AFL: error": correlations["se"].map(number),
        "WM: mean": daily["mean"].map(number),
        "WM: error": daily["se"].map(number),
    }
    table = pd.DataFrame({name: cells for name, cells in columns.items() if len(cells)}).sort_index()
    notes = [
        (har, "HAR: γ₋ and γ₊ weigh squared falls and rises in a HAR regression; leverage makes t positive."),
        (
            correlations,
            "AFL: the Aït-Sahalia-Fan-Li correlation of price and variance, bias-corrected where it can be. "
            "Leverage makes it negative; it is an extrapolation, and noisy in a short sample.",
        ),
        (daily, "WM: Wang and Mykland's daily statistic, which leverage makes negative."),
    ]
    caption = " ".join(note for rows, note in notes if len(rows))
    rows = table.fillna(MISSING).reset_index().to_numpy().tolist()
    return Table("Other estimates of leverage", caption, ["Ticker", *table.columns], rows) if rows else None


SECTION = Section(
    "leverage",
    "Strong leverage",
    "Under strong leverage, whatever yesterday's volatility was, today's is higher after a fall than after a "
    "rise, in the sense of stochastic dominance. The test needs no model of volatility. Estimates from "
    "other methods follow it.",
    findings,
    (strong_leverage, leverage_comparisons),
    ("leverage",),
)
