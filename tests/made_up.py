"""Small made-up tick files, and ways to compare runs."""

import json

import numpy as np
import pandas as pd

from hfdask.seeds import stream

DAYS = ("2021-03-11", "2021-03-12", "2021-03-15", "2021-03-16")  # the clocks change on the 14th


def trades(ticker="AAA", day=DAYS[0], count=600, start="09:30", end="16:00", price=50.0):
    """A random walk with a daily standard deviation of 1%, stamped in local time."""
    rng = stream(0, ticker, day)
    first, last = (pd.Timestamp(f"{day} {clock}") for clock in (start, end))
    offsets = np.sort(rng.choice(int((last - first).total_seconds() * 1000), count, replace=False))
    prices = price * np.exp(np.cumsum(rng.normal(0, 0.01 / np.sqrt(count), count)))
    time = first + pd.to_timedelta(offsets, "ms")
    return pd.DataFrame(
        {"ticker": ticker, "time": time, "price": prices.round(4), "size": rng.integers(1, 9, count) * 100}
    )


def write_days(folder, tickers=("AAA", "BBB", "CCC"), days=DAYS, count=600):
    """A CSV file per day."""
    folder.mkdir(parents=True, exist_ok=True)
    for day in days:
        frame = pd.concat([trades(ticker, day, count) for ticker in tickers])
        frame.to_csv(folder / f"{day}.csv", index=False)
    return folder


def assert_same_tables(one, other, except_for=("inputs",)):
    """Every table is equal to the last bit."""
    assert one.tables.keys() == other.tables.keys()
    assert one.tables["measures"] > 0
    for name in one.tables.keys() - set(except_for):
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True, obj=name)


def computed(out):
    """How many tasks of each stage the last run did itself."""
    stages = json.loads((out / "run.json").read_text())["stages"]
    return {name: stage["computed"] for name, stage in stages.items() if stage["computed"]}
