"""The tests summed up: each day's shares of rejections, and each year's top days."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hfdask.arrays import Ints
from hfdask.pipeline.blocks.pair_rows import Rows
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.store.parts import Part, read_parts
from hfdask.tables.covariation import SEMICOV_DAYS, SEMICOV_TOP_DAYS


def day_summary(rows: Rows, pairs: Ints, alpha: float) -> Rows:
    """A row of ``semicov_days``, from that day's columns of ``semicov``."""
    tested = np.isfinite(rows["dcsd_t"])
    summary: Rows = {
        "pairs": int(tested.sum()),
        "n_tickers": np.count_nonzero(np.bincount(pairs[tested].ravel())),
    }
    if not tested.any():
        return {**summary, "reason": "no pair could be tested"}
    critical = -ndtri(alpha)
    columns = {
        "jcsd_pos": rows["jcsd_p_pos"] <= alpha,
        "jcsd_neg": rows["jcsd_p_neg"] <= alpha,
        "dcsd_pos": rows["dcsd_t"] > critical,
        "dcsd_neg": rows["dcsd_t"] < -critical,
        **{f"mean_{name}": rows[name] for name in ("cov", "pos", "neg", "mixed", "jcsd", "dcsd")},
    }
    return {**summary, **{name: float(values[tested].mean()) for name, values in columns.items()}}


def plan_top_days(context: Context) -> Iterator[Task]:
    settings = context.study.semicov
    alpha = settings.alpha if context.study.inference == "calibrated" else None
    yield Task(rank_days, parts=context.parts(SEMICOV_DAYS), count=settings.top_days, alpha=alpha)


def rank_days(out: Output, parts: list[Part], count: int, alpha: float | None) -> None:
    out.write(SEMICOV_TOP_DAYS, top_days(read_parts(parts).to_pandas(), count, alpha))


def remarkable(days: pd.DataFrame, test: str, alpha: float) -> pd.Series:
    """Marks the rows of ``semicov_days`` whose joint test rejects, with ``alpha`` shared among all days."""
    return days[f"{test}_p"] * days[f"{test}_p"].count() <= alpha


def top_days(days: pd.DataFrame, count: int, alpha: float | None = None) -> pd.DataFrame:
    """The table ``semicov_top_days``. A day with few pairs is left out: it reaches a high share by chance.

    With ``alpha``, so is a day that is not ``remarkable``.
    """
    listed = {
        test: days.index if alpha is None else days.index[remarkable(days, test, alpha)]
        for test in ("jcsd", "dcsd")
    }
    days = days.assign(year=[date.year for date in days["date"]])
    days = days[days["pairs"] >= days.groupby("year")["pairs"].transform("median") / 2]
    found = pd.concat(
        days.assign(
            test=test, direction=side, share=days[f"{test}_{side}"], size=sign * days[f"mean_{test}"]
        )[days.index.isin(rows)]
        for test, rows in listed.items()
        for side, sign in (("pos", 1), ("neg", -1))
    )
    order = {"year": True, "test": False, "share": False, "size": False, "date": True}
    found = found[found["share"] > 0].sort_values(list(order), ascending=list(order.values()))
    found = found.drop_duplicates(["test", "date"]).reset_index(drop=True)
    found["rank"] = found.groupby(["year", "test"]).cumcount() + 1
    return found.loc[found["rank"] <= count, SEMICOV_TOP_DAYS.names]
