"""Against R's highfrequency 1.0.1, on its sample trades."""

import numpy as np
import pandas as pd

from hfdask.estimators.cleaning import day, previous_tick

HOURS = np.array([[34_200_000_000, 57_600_000_000]])  # in microseconds, like the files


def read(shared, name):
    return pd.read_csv(shared / f"reference/{name}.csv.gz", keep_default_na=False)


def clean(rows):
    irregular = ~rows["cond"].str.fullmatch("[@EFI ]*")
    reject = np.select(
        [rows["ex"] != "N", rows["corr"] != 0, irregular], [day.VENUE, day.CORRECTED, day.CONDITION]
    )
    columns = np.array(rows["time_us"]), np.array(rows["price"]), np.array(rows["size"], float)
    return day.clean_day(*columns, reject.astype(np.uint8), HOURS, 0)


def test_counts_and_cleaned_trades_match(shared):
    raw, expected = read(shared, "trades_raw"), read(shared, "trades_clean")
    left = read(shared, "cleaning_counts").set_index("step")["rows"]
    days = [clean(rows) for _, rows in raw.groupby("date")]

    removed = sum(cleaned.removed for cleaned in days)
    their_order = [day.PRICE, day.HOURS, day.VENUE, day.CORRECTED, day.CONDITION, day.MERGED]
    assert (len(raw) - removed[their_order].cumsum()).tolist() == left.tolist()[1:]
    for field, column in [("time", "time_us"), ("price", "price"), ("size", "size")]:
        ours = np.concatenate([getattr(cleaned, field) for cleaned in days])
        np.testing.assert_allclose(ours, expected[column], rtol=1e-13)


def test_five_minute_prices_match(shared):
    trades = pd.concat([read(shared, "trades_clean"), read(shared, "multi_trades")]).groupby(
        ["date", "symbol"]
    )
    grids = read(shared, "prices_5min").groupby(["date", "symbol"])
    assert len(grids) == 5
    for key, expected in grids:
        rows = trades.get_group(key)
        ours = previous_tick(rows["time_us"], rows["price"], expected["time_us"])
        np.testing.assert_allclose(ours, expected["price"], rtol=1e-13)
