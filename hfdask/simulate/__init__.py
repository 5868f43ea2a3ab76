"""The papers' models, and a whole market with known truth."""

from hfdask.simulate.market import write_market

__all__ = ["write_market"]
