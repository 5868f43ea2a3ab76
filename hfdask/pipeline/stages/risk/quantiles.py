"""Value at risk and expected shortfall of every ticker and portfolio, with their backtests."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.arrays import Floats
from hfdask.errors import SettingsError
from hfdask.estimators.checks import Inference
from hfdask.estimators.forecast.history import BURN_IN
from hfdask.estimators.risk.backtests import christoffersen, fissler_ziegel, kupiec
from hfdask.estimators.risk.quantiles import returns_needed, tail_forecasts
from hfdask.estimators.risk.variance import WINDOW, VarianceModel, weighted_means
from hfdask.pipeline.blocks.pair_rows import RowWriter
from hfdask.pipeline.blocks.series import SeriesBlock, series_blocks
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import pack
from hfdask.pipeline.engine.stage import Output, Skip, Span, Task
from hfdask.pipeline.stages.forecast import names
from hfdask.pipeline.stages.forecast.members import named_in
from hfdask.pipeline.stages.forecast.rows import Row, write_rows
from hfdask.pipeline.stages.forecast.series import best_variance, variances_in
from hfdask.pipeline.stages.risk import portfolios
from hfdask.pipeline.stages.risk.returns import variance_model
from hfdask.pipeline.wording import some
from hfdask.store.parts import Part, read_parts
from hfdask.tables.forecast import PORTFOLIOS
from hfdask.tables.risk import RISK_BACKTESTS, VALUE_AT_RISK

_DAYS_PER_TASK = 60_000  # over all of its series


@dataclass(frozen=True)
class Design:
    """All that a series' quantiles depend on besides its measures."""

    model: VarianceModel
    levels: tuple[float, ...]
    window: int
    inference: Inference


def plan_quantiles(context: Context) -> Iterator[Task]:
    study, sample = context.study, context.sample
    design = Design(variance_model(study), study.risk.levels, study.risk.window or WINDOW, study.inference)
    if design.window < (least := returns_needed(design.levels[0])):
        raise SettingsError(
            f"A value at risk at {design.levels[0]:g} needs {least:,} past returns, and risk.window is "
            f"{design.window:,}. Raise risk.window, or change risk.levels."
        )
    longest, needed = max(sample.tickers.values(), default=0), BURN_IN + 1 + returns_needed(design.levels[-1])
    if longest < needed:
        raise Skip(f"it needs {needed} days, and the data have {longest}")
    if not sample.columns.get("ret_cc"):
        raise Skip("it needs close-to-close returns, which the data lack")
    portfolios.warn_of_changing_members(context)
    own, variances = named_in(context, "forecast_inputs", "portfolios"), variances_in(context)
    for block in series_blocks(context, _DAYS_PER_TASK, variances):
        labels = [names.series_name(ticker, own) for ticker in block.tickers]
        task = Task(ticker_quantiles, block=block, labels=labels, variances=variances, design=design)
        yield task.over(Span.of(tickers=labels))
    held, returns = portfolios.names_of(context), context.parts(portfolios.PORTFOLIO_RETURNS)
    for run in pack([len(sample.days)] * len(held), _DAYS_PER_TASK):
        inputs = {"returns": returns, "measures": context.parts(PORTFOLIOS), "held": held[run]}
        yield Task(portfolio_quantiles, **inputs, design=design).over(Span.of(tickers=held[run]))


def ticker_quantiles(
    out: Output, block: SeriesBlock, labels: list[str], variances: list[str], design: Design
) -> None:
    writer, label = _Writer(out, design), dict(zip(block.tickers, labels, strict=True))
    for ticker, days in block.series([*variances, "ret_cc"]):
        writer.add(label[ticker], names.TICKERS, days, variances)
    writer.finish()


def portfolio_quantiles(
    out: Output, returns: list[Part], measures: list[Part], held: list[str], design: Design
) -> None:
    def read(parts: list[Part], column: str) -> pd.DataFrame:
        rows = read_parts(parts, ["date", "portfolio", column], tickers=held).to_pandas(date_as_object=False)
        return rows.pivot(index="date", columns="portfolio", values=column).reindex(columns=held)

    if not returns:  # no ticker passed the screen, of which the run has warned
        return
    columns = {"ret_cc": read(returns, "ret_cc")} | ({"rv": read(measures, "rv")} if measures else {})
    writer = _Writer(out, design)
    for name in held:
        days = pd.DataFrame({column: values[name] for column, values in columns.items()})
        writer.add(name, names.group_of(name), days, list(columns)[1:])
    writer.finish()


class _Writer:
    """Gathers a task's rows series by series, and writes them."""

    def __init__(self, out: Output, design: Design) -> None:
        self.out, self.design = out, design
        self.forecasts, self.backtests = RowWriter(out, VALUE_AT_RISK), list[Row]()

    def add(self, series: str, group: str, days: pd.DataFrame, variances: list[str]) -> None:
        design, shared = self.design, {"series": series, "group": group}
        columns = dict(zip(days.columns, days.to_numpy(np.float64).T, strict=True))
        returns, columns["ret_cc"] = columns["ret_cc"], columns["ret_cc"] ** 2
        measure = best_variance(columns, [*variances, "ret_cc"])
        usable = ~np.isnan(returns) | ~np.isnan(columns[measure])
        returns, index = returns[usable], days.index[usable]
        if np.isnan(returns).all():
            lacking = {"n": 0, "reason": "it has no close-to-close returns"}
            self.backtests += [shared | lacking | {"level": level} for level in design.levels]
            return
        forecasts, fitted = _variance_forecasts(columns[measure][usable], index, measure, design.model)
        dates = index.to_numpy().astype("datetime64[D]")
        filtered = tail_forecasts(returns, forecasts, design.levels, design.window)
        unfiltered = tail_forecasts(returns, np.ones(len(returns)), design.levels, design.window)
        for level, rows, plain in zip(design.levels, filtered, unfiltered, strict=True):
            self._add_forecasts({"series": series, "level": level}, rows, dates, fitted)
            latest = {"level": level, "variance": measure, "origin": dates[-1].item()}
            self.backtests.append(shared | latest | _backtest(rows, plain, level, design.inference))

    def _add_forecasts(self, keys: Row, rows: Row, dates: np.ndarray, fitted: np.ndarray) -> None:
        """From the first origin that has one."""
        if (made := ~np.isnan(rows["var"])).any():
            columns = {
                **{name: pa.repeat(value, len(dates)) for name, value in keys.items()},
                "origin": dates,
                "target": pa.array(np.roll(dates, -1), mask=np.isnan(rows["ret"])),
                "model": pa.array(["EWMA", self.design.model.name]).take(pa.array(fitted * 1, mask=~made)),
                **rows,
            }
            self.forecasts.add({name: values[int(made.argmax()) :] for name, values in columns.items()})

    def finish(self) -> None:
        self.forecasts.close()
        write_rows(self.out, RISK_BACKTESTS, self.backtests)
        lacking = {row["series"] for row in self.backtests if np.isnan(row.get("var", np.nan))}
        self.out.facts["lacking"] = sorted(lacking)


def _variance_forecasts(
    values: Floats, dates: pd.Index, measure: str, model: VarianceModel
) -> tuple[Floats, np.ndarray]:
    """The forecast made on each day, and whether it is the model's. Elsewhere it is a weighted mean."""
    if measure == "ret_cc":  # squared returns are too noisy for the model, and zero is one of their values
        return weighted_means(values, dates, values >= 0, model.max_gap), np.zeros(len(dates), np.bool_)
    (forecasts,) = model.forecasts({"rv": values}, dates)
    fitted = ~np.isnan(forecasts)
    return np.where(fitted, forecasts, weighted_means(values, dates, values > 0, model.max_gap)), fitted


def _backtest(rows: Row, unfiltered: Row, level: float, inference: Inference) -> Row:
    known = ~rows["exceeded"].isna()
    hits, losses = rows["exceeded"][known].to_numpy(np.bool_), -rows["ret"][known]
    row = {"var": rows["var"][-1], "es": rows["es"][-1], "n": len(hits), "exceedances": int(hits.sum())}
    reasons = [rows["reason"][-1]]
    if not len(hits):
        return row | {"reason": reasons[0] or "no forecast has an outcome yet"}
    tests = {
        "coverage_p": kupiec(hits, level, inference=inference),
        "independence_p": christoffersen(hits, inference=inference),
        "joint_p": christoffersen(hits, level, inference=inference),
    }
    row |= {"rate": hits.mean()} | {column: test.pvalue for column, test in tests.items()}
    reasons += [test.reason for test in tests.values()]
    if (rows["es"][known] <= 0).any() or (unfiltered["es"][known] <= 0).any():
        reasons.append("an expected shortfall is no loss, so the Fissler-Ziegel loss is undefined")
    else:
        own, other = (
            fissler_ziegel(-losses, made["var"][known], made["es"][known], level)
            for made in (rows, unfiltered)
        )
        row |= {"fz_loss": own.mean(), "fz_difference": (own - other).mean()}
        row["shortfall_ratio"] = np.mean(losses[hits] / rows["es"][known][hits]) if hits.any() else np.nan
    return row | {"reason": "; ".join(dict.fromkeys(filter(None, reasons))) or None}


def review(context: Context) -> None:
    if lacking := sorted(named_in(context, "value_at_risk", "lacking")):
        context.note(
            f"The next value at risk is null for {some(lacking)}: see the reasons in risk_backtests."
        )
