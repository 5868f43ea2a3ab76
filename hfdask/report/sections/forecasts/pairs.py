"""The vector HAR of pairs' semicovariances."""

from hfdask.pipeline.wording import counted
from hfdask.report.exhibits import Table
from hfdask.report.run import Run
from hfdask.report.words import number, percent

_PARTS = {"pos": "Positive", "neg": "Negative", "mixed": "Mixed", "cov": "Covariance"}
_EQUATIONS = {**_PARTS, "cov_har": "Covariance, HAR"}
_TERMS = {
    f"{part}:{lag}": f"{name}, {lag}" for part, name in _PARTS.items() for lag in ("day", "week", "month")
}


def vector_har(run: Run) -> Table | None:
    fitted = run.table("vector_har").dropna(subset="coef")
    if fitted.empty:
        return None
    equations = [name for name in _EQUATIONS if name in set(fitted["equation"])]
    cells = {
        (row.term, row.equation): f"{number(row.coef, 3)} ({percent(row.significant)})"
        for row in fitted.itertuples()
    }
    rows = [[label, *(cells.get((term, name), "") for name in equations)] for term, label in _TERMS.items()]
    r2 = fitted.groupby("equation")["r2_adj"].first()
    rows.append(["Adjusted R²", *(number(r2[name], 3) for name in equations)])
    caption = (
        "Each column regresses a pair's semicovariance or covariance on the lags in the rows. Coefficients "
        f"are means over {counted(int(fitted['n_pairs'].max()), 'pair')}, with the share that is significant "
        "at 5% in brackets."
    )
    return Table(
        "The vector HAR of semicovariances", caption, ["", *map(_EQUATIONS.__getitem__, equations)], rows
    )
