"""Benchmarks. Without this file, pyarrow 17's own top-level package of this name would be found first."""
