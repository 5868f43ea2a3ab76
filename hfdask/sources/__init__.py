"""Vendors' files as typed batches: list them, detect each one's layout, read it."""

from hfdask.sources.batch import Batch, Flag, Kind
from hfdask.sources.detection.detect import detect
from hfdask.sources.errors import PassOver
from hfdask.sources.files.listing import Listing, SourceFile, discover, fingerprint
from hfdask.sources.files.parquet import row_group_spans
from hfdask.sources.layout import Layout
from hfdask.sources.reading.read import read, read_span
from hfdask.sources.timestamps.clock import ClockFit, clock_advice, sample_timestamps
from hfdask.sources.user_tables import read_characteristics, read_weights

__all__ = [
    "Batch",
    "ClockFit",
    "Flag",
    "Kind",
    "Layout",
    "Listing",
    "PassOver",
    "SourceFile",
    "clock_advice",
    "detect",
    "discover",
    "fingerprint",
    "read",
    "read_characteristics",
    "read_span",
    "read_weights",
    "row_group_spans",
    "sample_timestamps",
]
