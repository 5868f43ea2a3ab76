"""Written and numeric times, zones, and their fit to a market's hours."""
