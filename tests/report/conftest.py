import numpy as np
import pandas as pd
import pytest

from tests.made_up import DAYS, trades
from tests.report.reading import ODD_TICKERS, run_with_report


@pytest.fixture(scope="session")
def odd_results(client, tmp_path_factory):
    """Four tickers with awkward names, which all rise by 2% at 14:02 on the second day."""
    folder = tmp_path_factory.mktemp("odd")
    rows = pd.concat([trades(ticker, day, 1000) for ticker in ODD_TICKERS for day in DAYS])
    after = rows["time"].between(f"{DAYS[1]} 14:02", f"{DAYS[1]} 16:00")
    rows["price"] *= np.where(after, np.exp(0.02), 1)
    rows.to_csv(folder / "trades.csv", index=False)
    return run_with_report(client, folder / "trades.csv", folder / "out")
