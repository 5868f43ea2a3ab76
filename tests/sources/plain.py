"""Made-up trades, and the shortest way to write a file and read it back."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from hfdask import sources
from hfdask.market import Market
from hfdask.study.data import DataSettings

NEW_YORK = "America/New_York"


def trades(rows=60, *, tickers=("AAA",), days=("2024-01-16",), unit="ms", seed=0):
    """Trades inside New York's hours at distinct times, in time order. ``time`` is the local clock."""
    random = np.random.default_rng(seed)
    step = pd.Timedelta(1, unit).value
    frames = []
    for day in days:
        for number, ticker in enumerate(tickers):
            offsets = np.sort(random.choice(23_400 * 10**9 // step - 1, rows, replace=False) + 1) * step
            cents = 5000 * (number + 1) + np.cumsum(random.integers(-2, 3, rows))
            time = pd.Timestamp(f"{day} 09:30").as_unit("ns") + pd.to_timedelta(offsets)
            size = random.integers(1, 2000, rows).astype(float)
            frames.append(pd.DataFrame({"ticker": ticker, "time": time, "price": cents / 100, "size": size}))
    return pd.concat(frames).sort_values("time", kind="stable", ignore_index=True)


def bars(day="2024-01-16", first="09:30", last="15:55", every="5min"):
    """A day of bars, stamped from ``first`` to ``last``."""
    time = pd.date_range(f"{day} {first}", f"{day} {last}", freq=every, unit="ns")
    random = np.random.default_rng(1)
    cents = 5000 + np.cumsum(random.integers(-9, 10, len(time) + 1))
    opens, closes = cents[:-1], cents[1:]
    prices = {"open": opens, "high": np.maximum(opens, closes) + 2, "low": np.minimum(opens, closes) - 1}
    frame = pd.DataFrame({"time": time, **{name: values / 100 for name, values in prices.items()}})
    return frame.assign(close=closes / 100, volume=random.integers(500, 1000, len(time)))


def epoch(times, unit="ns", zone=NEW_YORK):
    """Local clock readings as whole units since 1970."""
    return times.dt.tz_localize(zone).dt.as_unit("ns").astype("int64") // pd.Timedelta(1, unit).value


def write(path, content, encoding="utf-8"):
    """Save text, bytes or a frame, making any folders."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.DataFrame):
        content = (
            content.to_parquet(index=False) if path.suffix == ".parquet" else content.to_csv(index=False)
        )
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def layout_of(path, calendar="XNYS", **settings):
    data = DataSettings(paths=[path], **settings)
    return sources.detect(sources.discover(data).files[0], data, Market.of(calendar))


def load(path, calendar="XNYS", **settings):
    """Every row under a path, on the market's clock. ``attrs`` has the rows left out."""
    data, market = DataSettings(paths=[path], **settings), Market.of(calendar)
    batches = []
    for file in sources.discover(data).files:
        try:
            layout = sources.detect(file, data, market)
        except sources.PassOver:
            continue
        layout = sources.Layout.model_validate_json(layout.model_dump_json())
        batches += [
            batch for piece in range(file.pieces) for batch in sources.read(file, layout, data, piece)
        ]
    if not batches:
        return pd.DataFrame()
    rows = pa.concat_tables([batch.rows for batch in batches], promote_options="default").to_pandas()
    rows = rows.astype({name: str for name in ("ticker", "venue", "condition") if name in rows})
    zone = "UTC" if layout.kind >= sources.Kind.MEASURES else market.timezone
    rows["time"] = pd.to_datetime(rows["time"], utc=True).dt.tz_convert(zone).dt.tz_localize(None)
    rows = rows.sort_values("time", kind="stable", ignore_index=True)
    counts = pd.DataFrame([batch.unplaced for batch in batches]).sum()
    rows.attrs["unplaced"] = {reason: int(count) for reason, count in counts.items()}
    return rows


def assert_same(found, expected):
    """Equal rows in the expected columns, to the last bit."""
    keys = [name for name in ("time", "ticker") if name in expected]
    found, expected = (rows.sort_values(keys, ignore_index=True, kind="stable") for rows in (found, expected))
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_exact=True, check_dtype=False)


def assert_accounted(results):
    """Every row that was read is kept, or removed for a named reason."""
    inputs, quality = results.table("inputs"), results.table("quality")
    removed = sum(table.filter(like="removed_").sum().sum() for table in (inputs, quality))
    assert inputs["rows_read"].sum() == removed + quality["n_ticks"].sum()
    assert inputs["rows_stored"].sum() == quality["rows_read"].sum()


def walk(level=100.0, rows=600, *, days=("2024-01-16",), seed=0):
    """Trades whose price moves by 1% a day, rounded to a ten-thousandth of its level."""
    random = np.random.default_rng(seed)
    times = trades(rows, days=days, seed=seed)["time"]
    path = np.exp(np.cumsum(random.normal(0, 0.01 / rows**0.5, len(times))))
    sizes = random.integers(1, 2000, len(times))
    return pd.DataFrame({"time": times, "price": (level * path.round(4)).round(8), "size": sizes})


def bars_of(rows, every="5min"):
    """Bars of some trades, stamped at their start. An interval without a trade has none."""
    by_time = rows.set_index("time").resample(every)
    return by_time["price"].ohlc().assign(volume=by_time["size"].sum()).dropna().reset_index()


def true_rv(rows):
    """Each day's five-minute variance of the last price known, as the textbook has it."""
    variances = {}
    for day, own in rows.groupby(rows["time"].dt.normalize()):
        grid = pd.date_range(day + pd.Timedelta("9.5h"), periods=79, freq="5min", unit="ns")
        last = own.groupby("time")["price"].last().reindex(grid, method="ffill").fillna(own["price"].iloc[0])
        variances[f"{day:%Y-%m-%d}"] = (np.log(last).diff() ** 2).sum()
    return variances


def found_rv(results):
    """The variances of a run that are not null, by ticker and day."""
    rows = results.table("measures").dropna(subset="rv")
    days = rows.assign(date=rows["date"].dt.strftime("%Y-%m-%d")).set_index("date")
    return {ticker: own["rv"].to_dict() for ticker, own in days.groupby("ticker")}


def assert_rv(results, expected):
    """A run has just these tickers, each with the variance of its own trades."""
    found = found_rv(results)
    assert sorted(found) == sorted(expected)
    for ticker, rows in expected.items():
        assert found[ticker] == pytest.approx(true_rv(rows), rel=1e-6), ticker


def warned(results, *words):
    """Whether one warning has all these words."""
    return any(all(word in warning for word in words) for warning in results.warnings)
