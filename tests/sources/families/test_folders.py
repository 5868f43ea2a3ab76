"""However files are cut and named, a run gives the true variance or names a file. It never looks ahead."""

import os
import re

import numpy as np
import pandas as pd
import pytest

from hfdask.cli import main
from hfdask.errors import InputError
from tests.sources.plain import bars_of, found_rv, true_rv, walk, write

EXAMPLES = int(os.environ.get("HFDASK_EXAMPLES", "21"))
DAYS = ["2024-03-05", "2024-03-13"]
# The names of three instruments' files. Some say nothing, and some say the same.
NAMES = [
    ("AAA{}.csv", "BBB{}.csv", "CCC{}.csv"),
    ("AAA/fills{}.csv", "BBB/fills{}.csv", "CCC/fills{}.csv"),
    ("ES_202403{}.csv", "ES_202406{}.csv", "ES_202409{}.csv"),
    ("ES_H24{}.parquet", "ES_M24{}.parquet", "ES_U24{}.parquet"),
    ("a/ES{}.csv", "b/ES{}.csv", "c/ES{}.csv"),
    ("AAA{}.csv", "AAA (1){}.csv", "AAA copy{}.csv"),
    ("AAA_trades{}.csv", "BBB/data{}.csv", "AAA_ticks{}.csv"),
]


def split(rows, random):
    """An instrument's rows in pieces: whole, by day, cut anywhere with overlaps, or dealt out in turn."""
    cuts, overlap = np.sort(random.integers(1, len(rows), 2)), random.choice([0, 20])
    return [
        [rows],
        [own for _, own in rows.groupby(rows["time"].dt.date)],
        [rows[: cuts[0] + overlap], rows[cuts[0] : cuts[1] + overlap], rows[cuts[1] :]],
        [rows[::2], rows[1::2]],
    ][random.integers(4)]


def folder(seed):
    """Files by name, and each instrument's trades that they hold."""
    random = np.random.default_rng(seed)
    levels = 100 * np.cumprod([1, *random.choice([1.01, 1.03, 1.5], 2)])
    market = [
        walk(level, random.choice([300, 900]), days=DAYS, seed=3 * seed + n) for n, level in enumerate(levels)
    ]
    # A trade on a bar's edge would be on the grid at once, but in a bar only at that bar's end.
    market = [rows.assign(time=rows["time"] + pd.Timedelta("1us")) for rows in market]
    if random.random() < 0.6:  # one instrument hardly trades on a day
        late = market[2].index[market[2]["time"] > DAYS[1]]
        market[2] = market[2].drop(random.permutation(late)[random.integers(1, 6) :])
    as_bars, names, files = random.random() < 0.4, NAMES[seed % len(NAMES)], {}
    tables = [bars_of(rows) if as_bars else rows for rows in market]
    if random.random() < 0.25:  # two instruments in one file, with nothing to tell them apart
        tables[:2] = [pd.concat(tables[:2]).sort_values("time", kind="stable", ignore_index=True)]
    for name, rows in zip(names, tables, strict=False):
        pieces = [piece for piece in split(rows, random) if len(piece)]
        pieces += pieces[:1] * (random.random() < 0.3)
        files |= {name.format(f"_part{number}"): piece for number, piece in enumerate(pieces)}
    return files, market


@pytest.mark.parametrize("seed", [*range(EXAMPLES), 36, 38, 43, 49, 89, 100])
def test_no_folder_is_silently_wrong(measure, seed):
    files, market = folder(seed)
    truths = [true_rv(rows) for rows in market]
    try:
        results = measure(files)
    except InputError as error:
        said = str(error)
    else:
        is_true = [
            any(days == pytest.approx({day: truth[day] for day in days}) for truth in truths)
            for days in found_rv(results).values()
        ]
        if not all(is_true):  # only bars that are dealt out in turn can pass for longer ones
            causes = ("sampled more often", "went unused")
        elif (results.table("quality")["status"] == "ok").sum() < 3 * len(DAYS):
            causes = ("null statistics", "went unused")
        else:
            return
        said = " ".join(warning for warning in results.warnings if any(cause in warning for cause in causes))
    assert any(name in said for name in files)


def quotes(rows):
    return rows.assign(bid=rows["price"] - 0.01, ask=rows["price"] + 0.01).drop(columns=["price", "size"])


def sides(rows):
    return pd.concat([rows.assign(type="BID"), rows.assign(type="ASK", price=rows["price"] + 0.02)])


SHAPES = {
    "trades": lambda rows: rows,
    "quotes": quotes,
    "sides": sides,
    "bars": lambda rows: bars_of(rows, "1min"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_nothing_after_a_time_changes_the_grid_up_to_it(measure, shape):
    """Each ticker is one trial. Bars are made from trades, so those after the time may move, come or go."""
    random, pairs, times = np.random.default_rng(7), ({}, {}), {}
    for trial in range(25):
        rows, later = (walk(100, random.choice([150, 900]), seed=2 * trial + n) for n in range(2))
        grid = pd.date_range(rows["time"][0].ceil("1min"), "2024-01-16 15:59", freq="1min")
        time = times[f"T{trial}X"] = grid[random.integers(len(grid))]
        later = later[later["time"] > time].assign(price=later["price"] * random.uniform(0.97, 1.03))
        for files, written in zip(pairs, (rows, pd.concat([rows[rows["time"] <= time], later])), strict=True):
            files[f"T{trial}X.csv"] = SHAPES[shape](written)
    before, after = (measure(files).prices().tz_localize(None) for files in pairs)
    for ticker, time in times.items():
        assert before[ticker][:time].tolist() == after[ticker][:time].tolist()
        assert not before[ticker].equals(after[ticker])


def test_inspect_agrees_with_the_run(measure, tmp_path, capsys):
    rows = [walk(level, days=DAYS, seed=level) for level in (100, 103, 50)]
    files = {
        "ES_202403.csv": bars_of(rows[0]),
        "ES_202406.csv": bars_of(rows[1]),
        "X.csv": bars_of(rows[2])[:45:15],
    }
    inputs = measure(files | {"Y_bid.csv": rows[2]}).table("inputs")
    assert main(["inspect", str(tmp_path / "run0" / "data")]) == 0
    text = " ".join(capsys.readouterr().out.replace("#", "").split())
    assert len(re.findall(r"files? like", text)) == inputs["family"].nunique() == 2
    assert "3 files like" in text
    assert "tickers ES_202403, ES_202406, X " in text
    assert inputs["evidence"][2].startswith("bar_length 5min, from 308 of 310 steps in the family")
    assert inputs["evidence"][2] in text
    for reading in inputs["reading"]:
        assert all(part in text for part in reading.split("; "))


def test_inspect_says_that_files_disagree(tmp_path, capsys):
    write(tmp_path / "a.csv", walk().assign(ticker="AAA"))
    write(tmp_path / "b.csv", walk(102).assign(ticker="AAA"))
    main(["inspect", str(tmp_path)])
    assert "disagree about AAA" in " ".join(capsys.readouterr().out.replace("#", "").split())
