"""Files that are given one ticker but hold different instruments, and the names that tell them apart.

Paths only raise the question. Files are told apart if their prices show it, or if a file's name is an
ordinary word under folders that are named like tickers.
"""

import datetime
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.market import DAY, day_to_date
from hfdask.sources.families.family import Detected, Family
from hfdask.sources.families.overlaps import Prices, common_span, levels_differ, matched, priced
from hfdask.sources.files.paths import DATE, FILLER, SYMBOL, stem, ticker_in
from hfdask.sources.timestamps.dates import MONTH_NAME, read_date
from hfdask.sources.timestamps.parse import HOUR

_MOST_PAIRS = 3  # of one ticker's files, compared
_CHANCE = 0.3  # different instruments share fewer of their rows than this

_YEAR, _MONTH = r"(?:19|20)\d\d", "(?:0[1-9]|1[0-2])"
_TOKEN = re.compile(
    r"(?P<part>\(\d+\)|(?<![a-z])(?:part|chunk|batch|shard)[-_.=]?\d+[^/]*|[0-9a-f]{8}-?[0-9a-f-]{24,})"
    rf"|(?P<date>{DATE.pattern})"
    rf"|(?<![^\W_])(?:(?P<month>{_YEAR}[-_./]?{_MONTH}|{MONTH_NAME}[-_ ]?(?:{_YEAR}|\d\d)|{_MONTH}-\d\d)"
    r"|(?P<code>(?-i:[FGHJKMNQUVXZ])\d{1,4})|(?P<number>\d+))(?![^\W_])|(?P<word>[^\W_]+)",
    re.IGNORECASE,
)
# Words for a version or a part of the same data.
_VERSION = re.compile(
    r"new|old|backup|corrected|fixed|revised|updated?|orig(inal)?|latest|train|test|am|pm|morning|afternoon"
    r"|of|year|month|day|date|(re)?download\d*",
    re.IGNORECASE,
)
_INSTRUMENT = re.compile(
    rf"index|mark(?!et)|premium|spot|futur|perp|swap|^(calls?|puts?|nav|front|back|{MONTH_NAME})$",
    re.IGNORECASE,
)

Rows = Callable[[Detected], Iterable[pa.Table]]


@dataclass(frozen=True)
class Token:
    """A part of a path. ``slot`` is its class, and for numbers also its place among those of that class."""

    slot: str
    text: str
    dates_rows: bool = False  # it is the day, month or year of the file's first rows

    @property
    def names_instrument(self) -> bool:
        return self.slot.startswith(("month", "code", "contract")) or bool(_INSTRUMENT.search(self.text))


@dataclass(frozen=True)
class Difference:
    """Two files of one ticker that hold different instruments, and the slots in which their paths differ."""

    paths: tuple[str, str]
    slots: tuple[str, ...]
    named: bool  # whether the paths say so themselves


def tokens(file: Detected) -> list[Token]:
    """What a file's path and contract column say besides its ticker."""
    near = [day_to_date(file.first // DAY + step) for step in (-1, 0, 1)]
    found, seen = [Token("contract", file.contract)] if file.contract else [], defaultdict[str, int](int)
    own = re.findall(r"[^\W_]+", file.ticker.lower())
    for match in reversed(list(_TOKEN.finditer("/".join(map(stem, file.path.split("/")))))):
        kind, text = match.lastgroup or "", match[0]
        if kind in ("date", "month", "number") and text not in own:
            seen[kind] += 1
            found.append(Token(f"{kind} {seen[kind]}", text, any(_is_on(day, kind, text) for day in near)))
        elif text.lower() not in own and (kind == "code" or (kind == "word" and not _says_nothing(text))):
            found.append(Token(kind, text))
    return found[::-1]


def _says_nothing(word: str) -> bool:
    return bool(FILLER.fullmatch(word) or _VERSION.fullmatch(word))


def _is_on(day: datetime.date, kind: str, text: str) -> bool:
    if kind == "date":
        return any(read_date(text, order) == day for order in ("ymd", "dmy", "mdy"))
    forms = ("%Y", "%m", "%d", "%y%m%d") if kind == "number" else ("%Y%m", "%m%y", "%b%y", "%b%Y", "%B%Y")
    return re.sub(r"[\W_]", "", text).lower().zfill(2) in (day.strftime(form).lower() for form in forms)


def _label(file: Detected) -> frozenset[tuple[str, str]]:
    return frozenset((token.slot, token.text) for token in tokens(file) if not token.dates_rows)


def namesakes(families: Iterable[Family]) -> Iterator[list[Detected]]:
    """Each set of two or more files that seem to hold the same one ticker."""
    groups = defaultdict(list)
    for file in (file for family in families for file in family.files if file.ticker):
        groups[file.ticker].append(file)
    return (sorted(files, key=lambda f: (f.first, f.path)) for files in groups.values() if len(files) > 1)


def pairs_to_compare(files: list[Detected]) -> list[tuple[Detected, Detected]]:
    """A few pairs of like files whose paths differ by more than dates, and that begin nearest in time."""
    pairs = []
    for _, alike in itertools.groupby(sorted(files, key=lambda f: f.rows_are), lambda f: f.rows_are):
        for (one, first), (other, second) in itertools.pairwise((file, _label(file)) for file in alike):
            # A ticker that the rows give is believed, unless the paths name instruments.
            if first != second and (one.named_by_path or _difference(one, other).named):
                pairs.append((one, other))
    distinct: dict[frozenset[object], tuple[Detected, Detected]] = {}
    for pair in sorted(pairs, key=lambda pair: (pair[1].first // DAY - pair[0].first // DAY, pair[0].first)):
        distinct.setdefault(frozenset(map(_label, pair)), pair)
    return list(distinct.values())[:_MOST_PAIRS]


def _difference(one: Detected, other: Detected) -> Difference:
    first, second = tokens(one), tokens(other)
    shared = {(token.slot, token.text) for token in first} & {(token.slot, token.text) for token in second}
    own = [t for t in (*first, *second) if not t.dates_rows and (t.slot, t.text) not in shared]
    telling = [token for token in own if token.slot == "contract"] or [t for t in own if t.names_instrument]
    return Difference((one.path, other.path), tuple(sorted({t.slot for t in telling or own})), bool(telling))


def differences(pairs: list[tuple[Detected, Detected]], rows: Rows) -> list[Difference]:
    """Those of the pairs that hold different instruments. The first of a pair begins no later."""
    found = []
    for one, other in pairs:
        difference = _difference(one, other)
        later = _frame(itertools.islice(rows(other), 1), other.ticker, None)
        if len(later):
            span = later["time"].iloc[0] - HOUR, later["time"].iloc[-1]
            earlier = _frame(rows(one), one.ticker, span)
            if _differ(earlier, later, difference.named) if len(earlier) else _folders_name(one, other):
                found.append(difference)
    return found


def _frame(tables: Iterable[pa.Table], ticker: str, span: tuple[int, int] | None) -> pd.DataFrame:
    """A ticker's rows within a span of time, in order. Reading ends once it has gone past the span."""
    frames: list[pd.DataFrame] = []
    for table in tables:
        frame = table.select([n for n in ("ticker", "time", "price", "size") if n in table.column_names])
        frame = frame.to_pandas().query("ticker == @ticker and 0 < price < inf")
        inside = frame if span is None else frame[frame["time"].between(*span)]
        if frames and inside.empty:
            break
        frames += [inside] if len(inside) else []
    return pd.concat(frames).sort_values("time", kind="stable") if frames else pd.DataFrame()


def _differ(earlier: pd.DataFrame, later: pd.DataFrame, named: bool) -> bool:
    whole = [priced(rows["time"].to_numpy(), rows["price"].to_numpy()) for rows in (earlier, later)]
    one, other = common_span(*whole)
    if min(len(one.time), len(other.time)) < 2:
        return named and _leaps_between(*whole)
    if named:
        return _shared(earlier, later, "price") < _CHANCE
    return levels_differ(one, other) and _shared(earlier, later, "size") < 1 - _CHANCE


def _shared(earlier: pd.DataFrame, later: pd.DataFrame, column: str) -> float:
    """The share of the overlap's rows that both have, by time and one column. Without the column, none."""
    if column not in earlier or column not in later or earlier[column].nunique() < 2:
        return 0.0
    start, end = later["time"].iloc[0], min(earlier["time"].iloc[-1], later["time"].iloc[-1])
    overlaps = (rows.loc[rows["time"].between(start, end), ["time", column]] for rows in (earlier, later))
    fewer, more = sorted((pd.util.hash_pandas_object(rows, index=False) for rows in overlaps), key=len)
    return float(matched(fewer.to_numpy(), more.to_numpy()).mean())


def _leaps_between(earlier: Prices, later: Prices) -> bool:
    """Whether one file follows the other within the hour, with a move larger than any within them."""
    before = earlier.between(0, later.time[0]).price
    moves = np.abs(np.diff(np.log(np.concatenate([before, later.price[:100]]))))
    return 0 < len(before) <= len(moves) and int(moves.argmax()) == len(before) - 1


def _folder_ticker(file: Detected) -> str:
    year = day_to_date(file.first // DAY).year
    return ticker_in(file.path.rpartition("/")[0] + "/", "auto", {year})[0]


def _folders_name(one: Detected, other: Detected) -> bool:
    """Whether a name in lower case stands under two folders that are named like tickers."""
    folders = {_folder_ticker(one), _folder_ticker(other)}
    in_capitals = all(
        re.fullmatch(r"[A-Z0-9.^=-]+", name) and not _VERSION.fullmatch(name) for name in folders
    )
    return len(folders) == 2 and in_capitals and one.ticker != one.ticker.upper()


def new_names(files: list[Detected], found: list[Difference], families: dict[str, Family]) -> dict[str, str]:
    """Each namesake's ticker, by path: its folder's, or the old one with what tells it apart."""
    old, slots = files[0].ticker, {slot for difference in found for slot in difference.slots}
    folders = {file.path: _folder_ticker(file) for file in files}
    # A name that every file of the family bears says nothing.
    is_lone = all(other.ticker in (old, "") for file in files[:1] for other in families[file.shape].files)
    folders_differ = all(len({folders[path] for path in difference.paths}) == 2 for difference in found)
    folders_fit = not SYMBOL.fullmatch(old) or all(name == name.upper() for name in folders.values())
    named = any(difference.named for difference in found)
    if is_lone and folders_differ and folders_fit and not named and all(folders.values()):
        return folders
    labels = {file.path: [token.text for token in tokens(file) if token.slot in slots] for file in files}
    common = set.intersection(*map(set, labels.values()))
    joiner = "." if slots == {"contract"} else "_"
    return {
        path: joiner.join([old, *(text.replace("/", "-") for text in texts if text not in common)])
        for path, texts in labels.items()
    }
