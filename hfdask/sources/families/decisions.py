"""How every file of a study is read: its family's answers, and a name that no other instrument has."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa

from hfdask.errors import InputError
from hfdask.market import Market
from hfdask.sources.detection.detect import detect
from hfdask.sources.errors import PassOver
from hfdask.sources.families.choices import Answers
from hfdask.sources.families.family import Detected, families_of
from hfdask.sources.families.namesakes import Difference, namesakes, new_names, pairs_to_compare
from hfdask.sources.files.file import SourceFile
from hfdask.sources.layout import Layout, Series
from hfdask.sources.reading.read import read
from hfdask.study.data import DataSettings

Remark = tuple[str, list[str]]  # a sentence with ``{files}`` in it, and their paths


@dataclass(frozen=True)
class Decision:
    """What the other files mean for one. Without ``answers``, its provisional layout stands."""

    answers: Answers | None = None
    rename: tuple[str, str] | None = None

    def layout(
        self, file: SourceFile, provisional: Layout | None, data: DataSettings, market: Market
    ) -> Layout:
        """The file's final layout. Raises ``PassOver`` if it is no market data."""
        layout = provisional if self.answers is None else None
        layout = layout or detect(file, data, market, self.answers)
        if self.rename is None:
            return layout
        if layout.series[0].ticker is None:
            return layout.but(renamed=dict([self.rename]))
        return layout.but(series=(Series(ticker=self.rename[1], columns=layout.series[0].columns),))

    def rows(self, file: SourceFile, data: DataSettings, market: Market) -> Iterator[pa.Table]:
        """The file's rows, as far as they can be read. Reading it for a study reports any error."""
        with contextlib.suppress(InputError, PassOver):
            layout = self.layout(file, None, data, market)
            yield from (batch.rows for batch in read(replace(file, pieces=1), layout, data))


class Decisions:
    """The families of some files, and then, once ``rename`` has been told their differences, their names."""

    def __init__(self, found: Iterable[Detected]) -> None:
        self.families = families_of(found)
        self.files = {file.path: file for family in self.families.values() for file in family.files}
        self._names: dict[str, str] = {}
        self._differences: list[Difference] = []

    def of(self, path: str) -> Decision:
        file = self.files[path]
        family, name = self.families[file.shape], self._names.get(path, file.ticker)
        answers = family.answers_for(file) if family.overrules(file) else None
        return Decision(answers, (file.ticker, name) if name != file.ticker else None)

    def reasons(self, path: str) -> str:
        """Each choice that was made about a file, with its evidence."""
        file = self.files[path]
        reasons = self.families[file.shape].reasons(file)
        name = f"ticker {self._names.get(path)}: other files of {file.ticker} hold another instrument"
        return "; ".join(filter(None, [reasons, name * (self.of(path).rename is not None)]))

    @cached_property
    def _namesakes(self) -> dict[str, list[Detected]]:
        return {files[0].ticker: files for files in namesakes(self.families.values())}

    def comparisons(self, data: DataSettings) -> list[list[tuple[Detected, Detected]]]:
        """For each ticker that may stand for several instruments, the pairs of files that will show it."""
        groups = sorted(self._namesakes.items()) if data.ticker_from == "auto" else []
        return [pairs for _, files in groups if (pairs := pairs_to_compare(files))]

    def rename(self, differences: Iterable[Difference]) -> None:
        """Give the instruments that were told apart a name each."""
        self._differences = list(differences)
        by_ticker = defaultdict(list)
        for difference in self._differences:
            by_ticker[self.files[difference.paths[0]].ticker].append(difference)
        for ticker, found in by_ticker.items():
            self._names |= new_names(self._namesakes[ticker], found, self.families)

    def notes(self) -> Iterator[Remark]:
        return self._renamings(named=True)

    def warnings(self) -> Iterator[Remark]:
        for family in self.families.values():
            yield from family.warnings()
        yield from self._renamings(named=False)

    def _renamings(self, named: bool) -> Iterator[Remark]:
        """Where the paths name no contract or product, prices alone told the files apart."""
        found = [difference for difference in self._differences if difference.named == named]
        if found:
            first, second = (self._names[path] for path in found[0].paths)
            yield (
                f"Files of one name hold different instruments, and are told apart by their paths, as "
                f"{first} and {second}: {{files}}. data.ticker_from names them otherwise.",
                list(dict.fromkeys(path for difference in found for path in difference.paths)),
            )
