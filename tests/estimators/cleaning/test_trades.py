import numpy as np
import pandas as pd
import pytest

from hfdask.errors import InputError
from hfdask.estimators.cleaning import clean_trades, previous_tick

TIMES = pd.date_range("2024-03-01 09:00", periods=8, freq="h", tz="Asia/Shanghai", unit="s")
PRICES = np.arange(10.0, 18)


def test_zoned_times_keep_their_zone_and_hours_may_have_a_break():
    hours = [(TIMES[1], TIMES[2]), (TIMES[4], TIMES[6])]
    cleaned = clean_trades(pd.Series(TIMES), pd.Series(PRICES), sizes=np.ones(8), hours=hours)
    pd.testing.assert_index_equal(cleaned.ticks.index, TIMES[[1, 2, 4, 5, 6]].rename("time"))
    assert cleaned.ticks.to_dict("list") == {"price": [11, 12, 14, 15, 16], "size": [1] * 5}
    assert cleaned.removed == {"hours": 3, "price": 0, "merged": 0, "outlier": 0}


@pytest.mark.parametrize("times", [TIMES, TIMES.tz_localize(None), TIMES - TIMES[0], pd.Index(range(8))])
def test_times_may_be_of_any_kind(times):
    for timestamps in (times, list(times), times.to_numpy()):
        assert len(clean_trades(timestamps, PRICES, hours=timestamps[1:7:5]).ticks) == 6
        assert previous_tick(timestamps, PRICES, timestamps[::3]).tolist() == [10, 13, 16]


def test_negative_and_missing_prices_are_counted():
    assert clean_trades([1, 2, 3], [-1, np.nan, 5.0]).removed["price"] == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: clean_trades(TIMES[::-1], PRICES), "ascending"),
        (lambda: clean_trades(TIMES, PRICES[:3]), "equally long"),
        (lambda: clean_trades(TIMES, PRICES, hours=TIMES[:3]), "pair"),
        (lambda: clean_trades(TIMES, PRICES, hours=("09:30", "16:00")), "same form"),
        (lambda: clean_trades(TIMES, PRICES, hours=TIMES[:2].tz_localize(None)), "without a zone"),
        (lambda: clean_trades(TIMES, PRICES, hours=TIMES[[5, 1]]), "ascending"),
        (lambda: previous_tick(TIMES, PRICES, [0, 1]), "integers"),
        (lambda: previous_tick(TIMES, -PRICES, TIMES), "price levels"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
