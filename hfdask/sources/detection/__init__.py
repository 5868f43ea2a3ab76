"""From a sample of one file to its ``Layout``."""
