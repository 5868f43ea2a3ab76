"""The rolling forecasts of the covariance matrix: one task, which walks through the days in order."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.arrays import Floats, Ints
from hfdask.errors import InputError, SettingsError, suggestion
from hfdask.estimators.checks import Inference
from hfdask.estimators.risk.correlation import TERMS
from hfdask.estimators.risk.covariance import MATRIX_MODELS, Origin, origins
from hfdask.estimators.risk.losses import Row, mean_losses, scored
from hfdask.estimators.risk.variance import VarianceModel
from hfdask.market import day_to_date
from hfdask.market.session import days_a_year
from hfdask.pipeline.blocks.pair_rows import Rows
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.stages.risk.returns import RETURNS, StoredReturns, variance_model
from hfdask.pipeline.wording import some
from hfdask.store.parts import Part, day_numbers, read_parts
from hfdask.tables import Table
from hfdask.tables.risk import COVARIANCE_DAYS, COVARIANCE_FORECASTS, COVARIANCE_LOSSES, MINIMUM_VARIANCE

# Under ``matrices = "auto"``, every origin is written up to so many tickers: about 2,000 rows a day.
_MOST_WRITTEN = 30
_PART_ROWS = 250_000


def plan_matrices(context: Context) -> Iterator[Task]:
    study = context.study
    yield Task(
        forecast_matrices,
        parts=context.parts(RETURNS),
        model=variance_model(study),
        matrices=study.risk.matrices,
        days_per_year=days_a_year(np.array(list(context.sessions)), context.market.calendar),
        inference=study.inference,
    )


def forecast_matrices(
    out: Output,
    parts: list[Part],
    model: VarianceModel,
    matrices: str,
    days_per_year: int,
    inference: Inference,
) -> None:
    if not parts:
        _write_nothing(out, model)
        return
    stored, last, days = StoredReturns(parts), None, list[Row]()
    variances, names = stored.variances(model), pa.array(stored.tickers)
    causes = pa.array([None, "no usable prices on this day", f"no variance forecast: {_needs(model)}"])
    words = {"model": pa.array(MATRIX_MODELS), "a": names, "b": names, "ticker": names, "reason": causes}
    cells, weights = _Batches(out, COVARIANCE_FORECASTS, words), _Batches(out, MINIMUM_VARIANCE, words)
    every = matrices == "all" or (matrices == "auto" and len(names) <= _MOST_WRITTEN)
    for last, portfolios, losses in scored(origins(stored.days(), variances), variances):
        days += losses
        weights.add(_weight_rows(last, portfolios, stored.dates[last.place]))
        if every:
            cells.add(_cell_rows(last, stored.dates[last.place]))
    if last is None:
        _write_nothing(out, model)
        return
    if not every:
        cells.add(_cell_rows(last, stored.dates[last.place]))
    cells.write()
    weights.write()
    _write_losses(out, pd.DataFrame(days), stored.dates, days_per_year, inference)
    _note_absent(out, last, days, stored)


def _write_nothing(out: Output, model: VarianceModel) -> None:
    reason = f"no two tickers have a variance forecast on one day; {_needs(model)}"
    for table in (COVARIANCE_FORECASTS, COVARIANCE_DAYS, MINIMUM_VARIANCE):
        out.write(table, {})
    out.write(COVARIANCE_LOSSES, pd.DataFrame({"model": MATRIX_MODELS, "n": 0, "reason": reason}))
    out.note(f"No covariance matrix is forecast: {reason}.")


def _needs(model: VarianceModel) -> str:
    return f"it needs {model.days_needed} days, the last month without a long gap"


class _Batches:
    """Writes a table in parts of whole origins. Its texts come as places in ``words``, which is quicker."""

    def __init__(self, out: Output, table: Table, words: dict[str, pa.Array]) -> None:
        self._out, self._table, self._words = out, table, words
        self._held, self._rows = list[Rows](), 0

    def add(self, rows: Rows) -> None:
        if self._rows >= _PART_ROWS:
            self.write()
        self._held.append(rows)
        self._rows += len(rows["origin"])

    def write(self) -> None:
        columns = {}
        for name in self._table.names:
            values = np.concatenate([rows[name] for rows in self._held])
            columns[name] = self._words[name].take(values) if name in self._words else values
        self._out.write(self._table, columns)
        self._held, self._rows = [], 0


def _keys(day: int, **labels: Ints) -> Rows:
    """The same labels under each model in turn."""
    count, models = len(next(iter(labels.values()))), len(MATRIX_MODELS)
    keys = {"model": np.arange(models).repeat(count), "origin": np.full(models * count, day)}
    return keys | {name: np.concatenate([values] * models) for name, values in labels.items()}


def _cell_rows(origin: Origin, day: int) -> Rows:
    a, b = np.nonzero(origin.held[:, None] <= origin.held)
    forecasts = np.concatenate([matrix.values[a, b] for matrix in origin.matrices.values()])
    return _keys(day, a=origin.held[a], b=origin.held[b]) | {"forecast": forecasts}


def _weight_rows(origin: Origin, portfolios: dict[str, Floats], day: int) -> Rows:
    causes = 1 + (np.vecdot(origin.returns, origin.returns) > 0)
    causes[origin.held] = 0
    variances = np.full((len(portfolios), len(causes)), np.nan)
    variances[:, origin.held] = [matrix.values.diagonal() for matrix in origin.matrices.values()]
    weights = np.where(causes, np.nan, list(portfolios.values()))
    keys = _keys(day, ticker=np.arange(len(causes)), reason=causes)
    return keys | {"variance": variances.ravel(), "weight": weights.ravel()}


def _write_losses(
    out: Output, days: pd.DataFrame, dates: np.ndarray, days_per_year: int, inference: Inference
) -> None:
    means = mean_losses(days, inference).reset_index()
    for kind in ("min", "equal"):
        means[f"{kind}_volatility"] = np.sqrt(days_per_year * means[f"{kind}_variance"])
    out.write(COVARIANCE_LOSSES, means)
    places = days.pop("place").to_numpy()
    targets = pa.array(dates.take(places + 1, mode="clip"), mask=days["frobenius"].isna().to_numpy())
    days = days.rename(columns={term: f"weight_{term}" for term in TERMS})
    out.write(COVARIANCE_DAYS, {**dict(days.items()), "origin": dates[places], "target": targets})


def _note_absent(out: Output, last: Origin, days: list[Row], stored: StoredReturns) -> None:
    absent = np.delete(np.array(stored.tickers, object), last.held).tolist()
    opening = f"The last covariance matrix is from {day_to_date(stored.dates[last.place])}"
    if absent:
        fullest = max(reversed(days), key=lambda row: row["n_tickers"])
        size, date = fullest["n_tickers"], day_to_date(stored.dates[fullest["place"]])
        earlier = f" That of {date} has {size:,} tickers." if size > len(last.held) else ""
        out.note(f"{opening}, and leaves out {some(absent)}: see the reasons in minimum_variance.{earlier}")
    elif last.place < len(stored.dates) - 1:
        out.note(f"{opening}: no two tickers have a variance forecast on a later day.")


def read_matrix(
    cells: Sequence[Part], returns: Sequence[Part], model: str, day: int | None, variances: VarianceModel
) -> pd.DataFrame:
    """A forecast from the parts of ``covariance_forecasts``, or else rebuilt. Without a day, the last."""
    if model not in MATRIX_MODELS:
        raise SettingsError(f"There is no model named {model!r}. {suggestion(str(model), MATRIX_MODELS)}")
    for part in reversed([part for part in cells if part.rows]):  # which hold whole origins, in order
        rows = read_parts([part])
        days = day_numbers(rows, "origin")
        day = int(days[-1]) if day is None else day
        if day in days:
            return _unstacked(rows.filter(pc.and_(pc.equal(rows["model"], model), days == day)), day)
        if day > days[0]:
            break
    if day is None:
        raise InputError("The run has no forecast of the covariance matrix. covariance_losses says why.")
    stored = StoredReturns(returns)
    place = int(np.searchsorted(stored.dates, day))
    if day in stored.dates:
        known = itertools.islice(stored.days(), place + 1)
        (origin,) = origins(known, stored.variances(variances), first=place)
        if origin.matrices:
            return _labelled(origin.matrices[model].values, [stored.tickers[at] for at in origin.held], day)
    raise InputError(f"No matrix was forecast on {day_to_date(day)}. covariance_days lists the origins.")


def _unstacked(rows: pa.Table, day: int) -> pd.DataFrame:
    names = pc.unique(rows["a"]).to_pylist()
    values, upper = np.empty((len(names), len(names))), np.triu_indices(len(names))
    values[upper] = values.T[upper] = rows["forecast"].to_numpy()
    return _labelled(values, names, day)


def _labelled(values: Floats, names: list[str], day: int) -> pd.DataFrame:
    frame = pd.DataFrame(values, names, names)
    frame.attrs["origin"] = str(day_to_date(day))
    return frame
