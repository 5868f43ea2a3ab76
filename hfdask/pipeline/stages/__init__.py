"""A module or package for each analysis, after those that all of them need."""
