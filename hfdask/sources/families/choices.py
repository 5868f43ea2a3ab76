"""What detection must choose about a file, and how much evidence settles each choice.

A file that proves an answer keeps it. Any other takes the answer of its family, the files of the same
shape, and guesses only where the family has none.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from hfdask.sources.errors import Unreadable
from hfdask.study.base import duration, nanoseconds

Counts = Mapping[str, int]  # the evidence for each answer; under "", the evidence that fits none
Answers = dict[str, str]  # by the name of the choice


def _commonest(counts: Counts) -> str | None:
    """Of equal counts, the first."""
    return max(filter(None, counts), key=counts.__getitem__, default=None)


def _common_length(counts: Counts) -> str | None:
    """A few bars are no longer than all their steps allow."""
    usual = _commonest(counts)
    if usual is None or usual == UNEVEN or counts[usual] >= CHOICES["bar_length"].least:
        return usual
    return duration(math.gcd(*(nanoseconds(length) for length in counts if length)))


def likelier_end(counts: Counts) -> str:
    """Which end of a bar is stamped. The start cannot look ahead, so only the end needs evidence."""
    end = counts.get("end", 0)
    return "end" if end > 2 * counts.get("start", 0) and end >= sum(counts.values()) / 4 else "start"


@dataclass(frozen=True)
class Choice:
    """An answer is proven by ``least`` of the ``units`` that make up ``share`` of all the evidence."""

    units: str
    least: float
    share: float = 1.0
    fallback: Callable[[Counts], str | None] = _commonest  # a family's answer, short of proof
    usual: str = ""  # the answer that needs no explaining

    def proven(self, counts: Counts) -> str | None:
        best = _commonest(counts)
        enough = best is not None and counts[best] >= max(self.least, self.share * sum(counts.values()))
        return best if enough else None


UNEVEN = "0s"  # the length of "bars" that are trades

# Most are named after the setting that overrides them.
CHOICES = {
    "date_format": Choice("files", 1, fallback=lambda counts: None),
    "decimal": Choice("files", 1, fallback=lambda counts: None, usual="."),
    "day_numbers": Choice("files", 1, fallback=lambda counts: None),
    "time_format": Choice("distinct times", 30),
    "columns": Choice("rows", 30),
    "frequency": Choice("steps", 10, 0.5, usual="intraday"),
    "bar_length": Choice("steps", 10, 0.5, _common_length, usual=UNEVEN),
    "bar_stamp": Choice("opens and closes", 3, 2 / 3, likelier_end),
    "measure_unit": Choice("days", 20),
    "evening_dates": Choice("signs", 1, fallback=lambda counts: None),
    "contracts": Choice("files", 1),
    # Clocks that differ for only a few weeks a year need every file.
    "timezone": Choice("opens and closes", math.inf),
}


@dataclass
class Choices:
    """One file's choices. In a ``provisional`` pass, one that is left open is guessed and recorded as ""."""

    family: Answers = field(default_factory=dict)
    provisional: bool = False
    evidence: dict[str, dict[str, int]] = field(default_factory=dict)
    made: Answers = field(default_factory=dict)

    def decide(
        self,
        name: str,
        counts: Counts,
        guess: str,
        *,
        fits: Callable[[str], object] = bool,
        otherwise: str = "",
    ) -> str:
        """The answer that ``counts`` prove, else the family's if it ``fits`` this file, else the guess.

        With ``otherwise``, a guess is not good enough, and that is the error.
        """
        self.evidence[name] = {answer: int(count) for answer, count in counts.items() if count > 0}
        answer = CHOICES[name].proven(self.evidence[name])
        if answer is None and name in self.family and fits(self.family[name]):
            answer = self.family[name]
        if answer is None and otherwise and not self.provisional:
            raise Unreadable(otherwise)
        self.made[name] = answer or ("" if otherwise else guess)
        return answer or guess
