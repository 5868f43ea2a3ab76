"""From ticks to price grids and the daily tables."""
