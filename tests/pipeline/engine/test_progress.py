import re

import pytest

from hfdask.pipeline.engine.progress import Progress


@pytest.mark.parametrize(("terminal", "lines"), [("1", ["long"]), ("0", ["short", "long"])])
def test_finished_stages_give_up_their_bar_for_a_line(terminal, lines, capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with Progress() as progress:
        for stage, tasks in (("short", 1), ("long", 2), ("unfinished", 3)):
            progress.start(stage, tasks)
        for stage in ("short", "long", "long", "unfinished"):
            progress.advance(stage)
    said = capsys.readouterr().err
    assert re.findall(r"(short|long|unfinished) +\d/\d tasks", said) == lines
    after = said.rpartition(" tasks ")[2]
    assert ("unfinished" in after) == (terminal == "1")
