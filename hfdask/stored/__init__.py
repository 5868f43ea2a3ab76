"""Reading an output folder."""

from hfdask.stored.prices import StoredRun
from hfdask.stored.tables import Tickers, ticker_list, to_pandas

__all__ = ["StoredRun", "Tickers", "ticker_list", "to_pandas"]
