"""Files of one shape are read one way: pool their evidence, and give each file the family's answers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from hfdask.sources.families.choices import CHOICES, Answers, Counts

# More evidence than this against a family's answer is not the accident of a few thin days.
_DISSENT = 0.25


@dataclass(slots=True)
class Detected:
    """What a file's top shows before its family is known. Only ``path`` is sure to be there."""

    path: str
    shape: str = ""
    evidence: dict[str, dict[str, int]] = field(default_factory=dict)
    made: Answers = field(default_factory=dict)
    readable: bool = False
    ticker: str = ""  # if it seems to hold one alone
    contract: str = ""  # likewise
    named_by_path: bool = False
    rows_are: str = ""  # the kind of row, its spacing, and any side of the quote
    adjusted: bool = False  # its prices are scaled to an adjusted close
    first: int = 0  # the earliest time seen
    blocks: int = 0  # about how many blocks of text a large gzip file holds


@dataclass
class Family:
    """The files of one shape, in the order of their paths."""

    files: list[Detected]

    @cached_property
    def evidence(self) -> dict[str, Counter[str]]:
        return _pooled(self.files)

    @cached_property
    def answers(self) -> Answers:
        found = {
            name: CHOICES[name].proven(counts) or CHOICES[name].fallback(counts)
            for name, counts in self.evidence.items()
        }
        return {name: answer for name, answer in found.items() if answer}

    @cached_property
    def _by_ticker(self) -> dict[str, Answers]:
        files = defaultdict(list)
        for file in self.files:
            files[file.ticker].append(file)
        return {ticker: _proven(_pooled(own)) for ticker, own in files.items() if ticker}

    def answers_for(self, file: Detected) -> Answers:
        """What the file proves, else what its ticker's files prove together, else the family's answers."""
        return self.answers | self._by_ticker.get(file.ticker, {}) | _proven(file.evidence)

    def overrules(self, file: Detected) -> bool:
        """Whether the file's provisional layout cannot stand."""
        answers = self.answers_for(file)
        return not file.readable or any(not own or answers.get(n, own) != own for n, own in file.made.items())

    def reasons(self, file: Detected | None = None) -> str:
        """Each choice for a file, or for the family, with the evidence behind it. Usual ones go unsaid."""
        answers = self.answers if file is None else self.answers_for(file)
        own = {} if file is None else _proven(file.evidence)
        reasons = []
        for name, answer in answers.items():
            choice = CHOICES[name]
            counts: Counts = file.evidence[name] if file and name in own else self.evidence[name]
            tally = f"{counts.get(answer, 0):,} of {sum(counts.values()):,} {choice.units}"
            if name in own:
                source = "from this file" if choice.units == "files" else f"from {tally} in this file"
            else:
                source = f"from {tally} in the family" if counts.get(answer) else "by default"
            reasons += [f"{name} {answer}, {source}"] * (answer != choice.usual)
        return "; ".join(reasons)

    def warnings(self) -> Iterator[tuple[str, list[str]]]:
        """Sentences about files whose evidence goes against the family's, each with those files."""
        usual, counts = self.answers.get("bar_stamp"), self.evidence.get("bar_stamp", Counter())
        other = "start" if usual == "end" else "end"
        apart = [file.path for file in self.files if self.answers_for(file).get("bar_stamp") == other]
        doubted = [file.path for file in self.files if other in file.evidence.get("bar_stamp", ())]
        if apart:
            yield (
                f"Bars are read as stamped at their {other} in {{files}}, but at their {usual} in other "
                "files of the same shape. If they come from one vendor, set data.bar_stamp.",
                apart,
            )
        elif counts[other] > _DISSENT * counts.total():
            yield (
                f"Bars seem to be stamped at their {other} in {{files}}, but are read as stamped at their "
                f"{usual}, like other files of the same shape. Set data.bar_stamp, or run them apart.",
                doubted,
            )


def families_of(files: Iterable[Detected]) -> dict[str, Family]:
    """The family of each shape."""
    families: dict[str, Family] = {}
    for file in sorted(files, key=lambda file: file.path):
        families.setdefault(file.shape, Family([])).files.append(file)
    return families


def _pooled(files: Iterable[Detected]) -> dict[str, Counter[str]]:
    pooled: dict[str, Counter[str]] = defaultdict(Counter)
    for file in files:
        for name, counts in file.evidence.items():
            pooled[name].update(counts)
    return dict(pooled)


def _proven(evidence: dict[str, dict[str, int]] | dict[str, Counter[str]]) -> Answers:
    return {name: answer for name, counts in evidence.items() if (answer := CHOICES[name].proven(counts))}
