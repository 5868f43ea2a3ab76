"""Daily and intraday jump tests."""
