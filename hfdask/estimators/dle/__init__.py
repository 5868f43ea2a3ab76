"""The discontinuous leverage effect, from a table of events (Bibinger, Neely and Winkelmann, 2019).

``hfdask.estimators.spectral.find_events`` gives each day's events; add a ``ticker`` column and stack them.
"""

from hfdask.estimators.dle.events import is_market, screen
from hfdask.estimators.dle.firms import dle_test, firm_tests
from hfdask.estimators.dle.regression import cross_section
from hfdask.estimators.dle.summaries import across_firms, jump_sizes

__all__ = ["across_firms", "cross_section", "dle_test", "firm_tests", "is_market", "jump_sizes", "screen"]
