"""What detection goes by: the sample, the vendor's facts, the settings, and more rows where it needs them."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from hfdask.market import Market
from hfdask.sources.detection.sample import Sample
from hfdask.sources.layout import Layout
from hfdask.sources.reading.convert import convert, wanted_columns
from hfdask.sources.vendors.base import Preset
from hfdask.study.data import DataSettings

_MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class Evidence:
    """All that detection has to go by."""

    sample: Sample
    preset: Preset
    data: DataSettings
    market: Market

    def rows(
        self, layout: Layout, enough: Callable[[pa.Table], bool], at_hand: pa.Table | None = None
    ) -> pa.Table:
        """The sample's rows, or more of the file until there are ``enough``."""
        sample, rows = self.sample, at_hand
        if rows is None:
            with sample.head.naming_errors(sample.file.url):
                rows = convert(sample.head.columns, layout).rows.combine_chunks()
        if sample.head.last or enough(rows):
            return rows
        tables, seen, tried = [], 0, 0
        with contextlib.closing(sample.scan(wanted_columns(layout))) as chunks:
            for chunk in chunks:
                with chunk.naming_errors(sample.file.url):
                    tables.append(convert(chunk.columns, layout).rows)
                if (seen := seen + len(chunk) * len(layout.series)) >= _MOST_ROWS:
                    break
                if seen >= 2 * tried and enough(rows := _joined(tables)):
                    return rows
                tried = seen if seen >= 2 * tried else tried
        return _joined(tables) if tables else rows


def _joined(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables).unify_dictionaries().combine_chunks()
