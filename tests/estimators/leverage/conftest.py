import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def sp500(shared):
    """The S&P 500's daily bars over the sample of Linton, Whang and Yen."""
    bars = pd.read_csv(shared / "data/daily/d-sp58010.txt", sep=r"\s+")
    bars.index = pd.to_datetime({"year": bars["Year"], "month": bars["Mon"], "day": bars["Day"]})
    days = {
        "parkinson": np.log(bars["High"] / bars["Low"]) ** 2 / (4 * np.log(2)),
        "ret": np.log(bars["Close"]).diff(),
        "close": bars["Close"],
    }
    return pd.DataFrame(days).loc["1993-01-04":"2009-12-31"]
