"""Warnings about the data that the user should hear before trusting a number."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from hfdask.market import day_to_date
from hfdask.pipeline.context import Context
from hfdask.pipeline.wording import counted, some

LONG_GAP_SECONDS = 2700
_CLEARLY_WORSE = 0.15  # in log return: more than a real move is likely to hide
_USUAL_RATIOS = [
    (4, 3),
    (3, 2),
    (5, 2),
    *((n, 1) for n in (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100)),
]

Example = tuple[Any, ...]  # a day, a ticker, and whatever else a sentence needs

CROSSED_VENUES = (
    "{count} had venues whose quotes locked or crossed each other for over 30% of the day, as when updates "
    "are missing: {examples}. The busy venue with the narrowest spread was used alone; clean.exchanges "
    "chooses another."
)
_SENTENCES = {
    "closed": "{count} fell on days when {calendar} was closed, and went unused: {examples}. "
    "If the market was open, list the days in market.extra_days, or change market.calendar.",
    "unusable": "{count} had too little data, and null statistics: {examples}. See the quality table.",
    "mixed": "{count} had prices that flip between levels, as when instruments are mixed, and null "
    "statistics: {examples}. Name the column that tells them apart in data.columns, as `ticker` or `suffix`, "
    "or set data.ticker_from. If it is a bounce across a wide spread, add quotes and set sampling.prices.",
    "absurd": "{count} had a variance past belief or prices that pass through zero, and null statistics: "
    "{examples}. Look for bad prices, or for several instruments under one name (data.columns, "
    "data.ticker_from, data.decimal).",
    "coarse": "{count} had bars too long for the others' sampling, and null statistics: {examples}. "
    "If they are shorter than they seem, set data.bar_length; or lengthen measures.interval.",
    "venues": CROSSED_VENUES,
    "quotes": "{count} lost over 30% of the quotes as locked, crossed or one-sided: {examples}.",
    "conflict": "{count} had rows that another file overruled: {examples}. See data.on_conflict.",
    "missing": "{count} came after one or more trading days with no data: {examples}. They have no ret_cc "
    "for the value at risk. If their market was closed then, change market.calendar.",
    "unfinished": "{count} had an unusually long gap on the last day, as when a download ends before the "
    "close: {examples}. Forecasts and value at risk start from that day; data.end leaves it out.",
    "gap": "{count} of busy trading had 45 minutes or more without a price: {examples}. "
    "If the market kept other hours than {calendar}, set market.hours.",
    "outside": "{count} had most of their trades outside trading hours: {examples}. Check {clock}.",
    "duplicate": "{count} had rows delivered twice, which were counted once: {examples}.",
    "split": "{count} opened far from the previous close, as after an unadjusted split: {examples}. "
    "Only ret_cc, and what uses it, is affected. If so, check the ratio and add to the file of data.splits "
    "(ticker,date,ratio): {lines}.",
    "adjusted": "{count} opened further from the previous close with data.splits than without: {examples}. "
    "The prices may be adjusted already, or the date wrong, or the ratio upside down (2 is a split in two).",
    "overpaid": "{count} had a dividend in data.splits as large as the previous close, and a null ret_cc: "
    "{examples}. Give dividends in the prices' unit.",
    "stale": "{count} had over 30% zero returns: {examples}. "
    "bns_z over-rejects on such days; use jump_z, or lengthen measures.interval.",
}


def find_warnings(rows: pd.DataFrame, first_day: int, final_day: int) -> dict[str, Any]:
    """For each warning, how many ticker-days from ``first_day`` on raise it, and the first few."""
    usable = rows["status"] == "ok"
    overnight = (rows["ret_cc"] - rows["ret"].fillna(0)).where(usable)  # other days have no open
    made_worse = overnight.abs() - (overnight - rows["adjustment"]).abs() > _CLEARLY_WORSE
    masks = {
        "closed": rows["status"] == "closed",
        "unusable": rows["status"].isin(("empty", "flat", "thin", "partial")),
        **{status: rows["status"] == status for status in ("mixed", "absurd", "coarse")},
        "venues": usable & rows["crossed_venues"],
        "quotes": usable
        & (rows["kind"] == "quotes")
        & (rows["removed_quote"] > 0.3 * (rows["removed_quote"] + rows["removed_merged"] + rows["n_ticks"])),
        "conflict": rows["removed_conflict"] > 1,
        "missing": rows["after_gap"],
        "gap": usable
        & (rows["longest_gap"] >= LONG_GAP_SECONDS)
        & (rows["zero_share"] < 0.5)
        & (rows["n"] > 20),
        "unfinished": usable
        & (rows["date"] == final_day)
        & (rows["longest_gap"] >= LONG_GAP_SECONDS)
        & (rows["longest_gap"] > 3 * rows.groupby("ticker")["longest_gap"].transform("median")),
        "outside": (rows["kind"] == "trades") & (rows["status"] != "closed") & _mostly_outside(rows),
        "duplicate": rows["removed_duplicate"] > 0,
        "split": _like_a_split(overnight) & ~made_worse,
        "adjusted": made_worse,
        "overpaid": rows["overpaid"],
        "stale": rows["zero_share"] > 0.3,
    }
    shown = rows[["date", "ticker"]].assign(overnight=overnight.fillna(0).round(4))
    found = {name: shown[mask & (rows["date"] >= first_day)] for name, mask in masks.items()}
    return {
        name: [len(days), days.sort_values(["date", "ticker"]).head(3).to_numpy().tolist()]
        for name, days in found.items()
    }


def _mostly_outside(rows: pd.DataFrame) -> pd.Series:
    return (rows["removed_hours"] > rows["rows_read"] / 2) & (rows["rows_read"] >= 100)


def _like_a_split(overnight: pd.Series) -> pd.Series:
    """An overnight move of 3 for 2 or more either way, or very near 4 for 3."""
    size = overnight.abs()
    return (size > np.log(1.45)) | ((size - np.log(4 / 3)).abs() < 0.015)


def _split_line(day: int, ticker: str, overnight: float) -> str:
    """A row of data.splits, with the usual ratio that is nearest to a move.

    >>> _split_line(0, "A", -0.7), _split_line(0, "B,C", 2.28)
    ('A,1970-01-01,2:1', '"B,C",1970-01-01,1:10')
    """
    shares = min(_USUAL_RATIOS, key=lambda pair: abs(np.log(pair[0] / pair[1]) - abs(overnight)))
    line = io.StringIO()
    ratio = ":".join(map(str, shares if overnight < 0 else shares[::-1]))
    csv.writer(line, lineterminator="").writerow([ticker, day_to_date(day), ratio])
    return line.getvalue()


def _settings(context: Context) -> dict[str, str]:
    """What the sentences name. data.timezone does nothing where the files or their format give the zone."""
    is_marked = all(
        sample["zone_marked"] for facts in context.facts("ingest") for sample in facts["timestamps"]
    )
    clock = "market.calendar and market.hours" if is_marked else "data.timezone"
    return {"calendar": context.market.calendar, "clock": clock}


def _files_of(context: Context, days: list[Example]) -> list[str]:
    """The files that some ticker-days' rows came from."""
    catalogue, codes = context.catalogue, []
    for day, ticker, *_ in days:
        segments = catalogue.take(slice(*catalogue.day.searchsorted([day, day + 1])))
        codes += segments.source[segments.ticker == catalogue.names["ticker"].index(ticker)].tolist()
    return [catalogue.names["source"][code] for code in dict.fromkeys(codes)]


def about_days(
    context: Context, stage: str, sentences: dict[str, str], words: Callable[[list[Example]], dict[str, str]]
) -> Iterator[str]:
    """Each of a stage's ``warnings`` once, over all its tasks, with the first few ticker-days and files."""
    counts: dict[str, int] = defaultdict(int)
    examples: dict[str, list[Example]] = defaultdict(list)
    for facts in context.facts(stage):
        for name, (count, days) in facts["warnings"].items():
            counts[name] += count
            examples[name] += [tuple(day) for day in days]
    for name, sentence in sentences.items():
        if counts[name]:
            first = sorted(examples[name])[:3]
            shown = [f"{ticker} {day_to_date(day)}" for day, ticker, *_ in first]
            listed = some(shown) + (" and others" if counts[name] > len(shown) else "")
            count = counted(counts[name], "ticker-day")
            source = context.naming("From {files}.", _files_of(context, first))
            yield f"{sentence.format(count=count, examples=listed, **words(first))} {source}"


def review_warnings(context: Context) -> None:
    def words(first: list[Example]) -> dict[str, str]:
        return _settings(context) | {"lines": " and ".join(_split_line(*example) for example in first)}

    for warning in about_days(context, "measures", _SENTENCES, words):
        context.warn(warning)
    if context.study.sampling.prices == "mids" and not context.sample.kinds.get("quotes"):
        context.warn('sampling.prices is "mids", but the data have no usable quotes.')
    if context.study.clean.exchanges and not context.counts("measures", "rows")["removed_venue"]:
        context.warn("clean.exchanges removed nothing: the data name no venue, or only those listed.")
