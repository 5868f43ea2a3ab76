import pandas as pd
import pytest

from tests.estimators.forecast import plain


@pytest.fixture
def data():
    return plain.daily_measures(180)


@pytest.fixture
def sp500(shared):
    """The S&P 500 realized measures of Bollerslev, Patton and Quaedvlieg."""
    names = {"RV": "rv", "RQ": "rq", "BPV": "bv", "RVp": "rs_pos", "RVn": "rs_neg"}
    table = pd.read_csv(shared / "data/daily/SP500RM.csv.gz", index_col=0, parse_dates=True)
    return table.rename(columns=names).assign(pos=1.0, neg=1.0, mixed=1.0)
