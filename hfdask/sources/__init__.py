"""Vendors' files as typed batches: list them, detect each one's layout, read it."""

from hfdask.sources.batch import Batch, Flag, Kind
from hfdask.sources.detection import detect
from hfdask.sources.faults import PassOver
from hfdask.sources.layout import Layout
from hfdask.sources.listing import Listing, SourceFile, discover, fingerprint
from hfdask.sources.parquet import row_group_spans
from hfdask.sources.reading import read, read_span

__all__ = [
    "Batch",
    "Flag",
    "Kind",
    "Layout",
    "Listing",
    "PassOver",
    "SourceFile",
    "detect",
    "discover",
    "fingerprint",
    "read",
    "read_span",
    "row_group_spans",
]
