"""``hfdask inspect``. What it prints is a study file, with the findings as comments."""

import json
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hfdask.cli.summary import printable
from hfdask.market import DAY, Market, day_to_date
from hfdask.pipeline.wording import counted, naming, some
from hfdask.sources import ClockFit, Layout
from hfdask.sources.batch import DAILY_KINDS
from hfdask.sources.survey import Group, Survey, survey
from hfdask.store.folder import without_secrets
from hfdask.study import Study

_WIDTH = 108


def run(args: Namespace) -> int:
    study = Study().with_settings(args.set).with_settings({"data.paths": args.paths}).anchored(Path.cwd())
    market = Market.from_settings(study.market)
    found = survey(study.data, market)
    fits = [group.clock(study.data, market) for group in found.groups]
    findings = list(_findings(found, fits, market))
    print(printable("\n".join(f"# {line}".rstrip() for line in findings)))
    if found.groups:
        print(printable("\n".join(_study_file(study, [fit for fit in fits if fit]))))
    return 0 if found.groups and not found.errors else 1


def _findings(found: Survey, fits: list[ClockFit | None], market: Market) -> Iterator[str]:
    sampled = f", of which {found.opened} were sampled" if found.opened < found.files else ""
    yield f"{counted(found.files, 'file')}, {found.size / 1e6:,.1f} MB{sampled}."
    for group, fit in zip(found.groups, fits, strict=True):
        yield ""
        yield from _describe(group, fit, market)
    if found.passed_over or found.errors or found.notes or found.warnings:
        yield ""
    for name, remarks in (("note", found.notes), ("warning", found.warnings)):
        for sentence, paths in remarks:
            yield from _field(name, naming(sentence, [without_secrets(path) for path in paths], ()))
    for path, reason in found.passed_over[:10]:
        yield from _field("passed over", f"{without_secrets(path)}: {reason}")
    for error in found.errors[:5]:
        yield from _field("unreadable", error)
    if more := len(found.passed_over[10:]) + len(found.errors[5:]):
        yield f"  and {counted(more, 'other file')} passed over or unreadable"


def _describe(group: Group, fit: ClockFit | None, market: Market) -> Iterator[str]:
    layout, daily = group.layout, group.layout.kind in DAILY_KINDS
    yield _safe(f"{counted(len(group.files), 'file')} like {without_secrets(group.files[0].url)}")
    yield from _field("format", f"{layout.format}: {layout.rows_are()}; {layout.written_as()}")
    yield from _field("columns", layout.column_roles())
    yield from _field("evidence", group.family.reasons())
    yield from _field("tickers", some(sorted(group.tickers), 8))
    if not daily:
        yield from _field("zone", _zone(layout))
    if group.top is not None:
        ends = np.array([min(group.ends), max(group.ends)])
        first, last = map(day_to_date, ends // DAY if daily else market.days(ends))
        yield from _field("dates", f"{first} to {last}, in the {counted(group.rows, 'row')} sampled")
    if group.unplaced:
        yield from _field(
            "left out", ", ".join(f"{count:,} {reason}" for reason, count in group.unplaced.items())
        )
    if fit:
        yield from _field("hours", f"{fit.share_inside:.1%} inside the trading hours of {market.calendar}")
        yield from _field("check", fit.problem or fit.warning or "")
    for note in group.notes:
        yield from _field("note", note)
    if group.top is not None:
        rows = group.top.to_pandas()
        times = pd.to_datetime(rows["time"], utc=True)
        rows["time"] = times.dt.date if daily else times.dt.tz_convert(market.timezone)
        yield from (
            f"    {_safe(line)}"
            for line in rows.to_string(index=False, float_format="{:.10g}".format).split("\n")
        )


def _field(name: str, text: str) -> list[str]:
    indents = {"initial_indent": f"  {name:<13}", "subsequent_indent": " " * 15}
    return textwrap.wrap(_safe(text), _WIDTH, break_long_words=False, break_on_hyphens=False, **indents)  # type: ignore[arg-type]


def _safe(text: str) -> str:
    """A name with a line break in it must not end the comment."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _zone(layout: Layout) -> str:
    if not layout.zone_marked:
        return f"{layout.timestamp.zone}, assumed: the timestamps carry none (data.timezone)"
    return "stated by the timestamps or fixed by the format"


def _study_file(study: Study, fits: list[ClockFit]) -> Iterator[str]:
    """The settings that were given, and the zone or calendar that fits where the present one does not."""
    if doubted := next((fit for fit in fits if fit.zone or fit.calendars), None):
        marked = "ignore_zone" in f"{doubted.problem}{doubted.warning}"
        zone = {"data.ignore_zone": True} if marked else {"data.timezone": doubted.zone}
        study = study.with_settings(zone if doubted.zone else {"market.calendar": doubted.calendars[0]})
    study = study.with_settings({"market.calendar": study.market.calendar})
    settings = study.model_dump(
        mode="json",
        exclude_unset=True,
        exclude_none=True,
        exclude={"storage_options": True, "data": {"storage_options"}},
    )
    settings["data"]["paths"] = [without_secrets(path) for path in study.data.paths]
    yield "\n# Save all this as study.toml, then: hfdask run study.toml"
    yield from (f"{key} = {_toml(value)}" for key, value in settings.items() if not isinstance(value, dict))
    for name, section in settings.items():
        if isinstance(section, dict):
            yield f"\n[{name}]"
            yield from (f"{key} = {_toml(value)}" for key, value in section.items())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
