"""Cleaning and sampling of one day of ticks."""
