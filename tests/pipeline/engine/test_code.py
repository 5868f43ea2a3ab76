"""Stored results follow the code that made them, and no other code."""

import json
import os
import subprocess
import sys
import textwrap
import types

import pytest

from hfdask.estimators.forecast import kernels
from hfdask.estimators.realized import grid_kernels
from hfdask.pipeline.blocks import pattern
from hfdask.pipeline.engine import code
from hfdask.pipeline.engine.code import Code, in_package
from hfdask.pipeline.stages import jumps
from hfdask.pipeline.stages.ingest import ingest
from hfdask.tables import TABLES, Table
from tests.made_up import computed, write_days

SOURCE = '''
import dataclasses, functools, re
import numba, numpy as np

SCALE = 2.0
WEIGHTS = np.array([1.0, 2.0])
WORD = re.compile("a+")
SIGNS = {"up": lambda x: x > 0, "down": lambda x: x < 0}
UNUSED = 1

@dataclasses.dataclass
class Block:
    size: int = 3

    @property
    def half(self):
        return self.size / 2

@numba.njit
def kernel(x):
    return x + 7

@functools.cache
def helper(x, power=2):
    """The docstring."""
    return [kernel(y) ** power for y in x if y not in {"p", "q"}]

def other():
    return UNUSED

def shifted(by):
    return lambda x: x + by

shift = shifted(5)

def task(block: "Block | None"):
    return SCALE * helper(WEIGHTS), WORD, SIGNS, shift  # a comment
'''


def fingerprint(source, name="written"):
    module = sys.modules[name] = types.ModuleType(name)
    try:
        exec(compile(source, f"{name}.py", "exec"), vars(module))
        return Code([module.task], name.__eq__).fingerprint
    finally:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SCALE * ", "SCALE + "),
        ("SCALE = 2.0", "SCALE = 2.5"),
        ("[1.0, 2.0]", "[1.0, 3.0]"),
        ('"a+"', '"a*"'),
        ('x > 0, "down": lambda x: x < 0', 'x < 0, "down": lambda x: x > 0'),
        ("size / 2", "size / 4"),
        ("x + 7", "x + 8"),
        ("@numba.njit", "@numba.njit(fastmath=True)"),
        ("power=2", "power=3"),
        ('"q"', '"r"'),
        ("shifted(5)", "shifted(6)"),
    ],
)
def test_whatever_a_task_can_reach_counts(old, new):
    assert fingerprint(SOURCE.replace(old, new)) != fingerprint(SOURCE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("The docstring.", "Another."),
        ('    """The docstring."""\n', ""),
        ("# a comment", "\n\n"),
        ("SCALE = 2.0", "\n\n\nSCALE = 2.0"),
        ("UNUSED = 1", "UNUSED = 2"),
        ("return UNUSED", "return 0"),
    ],
)
def test_words_places_and_other_code_do_not_count(old, new):
    assert old in SOURCE
    assert fingerprint(SOURCE.replace(old, new), "moved") == fingerprint(SOURCE)


def test_a_class_that_is_imported_only_for_type_checkers_counts():
    assert pattern.YearPattern in Code([jumps.GridBlock], in_package).reached


def test_ingest_reaches_no_statistic_and_no_table_that_it_does_not_write(monkeypatch):
    before = Code([ingest.ingest], in_package)
    assert not [module for module in before.modules if ".estimators" in module]
    monkeypatch.setitem(TABLES, "new", Table("new", "", (), ()))
    code._own_summary.cache_clear()
    assert Code([ingest.ingest], in_package).fingerprint == before.fingerprint


def test_every_tasks_version_is_alike_in_every_process():
    script = """
        import json, sys
        from hfdask.pipeline.engine import code
        from hfdask.pipeline import analyses as stages
        found = [item for name, module in list(sys.modules.items()) if code.in_package(name)
                 for item in vars(module).values() if type(item).__name__ == "function"]
        tasks = [item for item in found if "stage.Output" in str(item.__annotations__.get("out"))]
        print(json.dumps({f"{task.__module__}.{task.__name__}": code.code_version(task) for task in tasks}))
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    one, other = (
        json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}))
        for seed in "12"
    )
    assert len(one) > 40
    assert one == other


@pytest.fixture
def edit(monkeypatch):
    """Change the code as the client sees it. The worker's stays, so that every result stays too."""

    def forget():
        code.code_version.cache_clear()
        code._own_summary.cache_clear()

    yield lambda *change: (monkeypatch.setattr(*change), forget())
    monkeypatch.undo()
    forget()


def test_a_run_repeats_only_the_stages_whose_code_changed(run_study, tmp_path, edit):
    data = write_days(tmp_path / "data", tickers=["AAA"])

    def repeated():
        run_study(data, only=["jumps"])
        return set(computed(tmp_path / "out"))

    assert {"ingest", "measure", "jumps"} <= repeated()
    for name in [name for name, item in vars(kernels).items() if hasattr(item, "py_func")]:
        edit(kernels, name, lambda: None)
    assert repeated() == set()
    edit(grid_kernels, "MEDRV_SCALE", 1.0)
    assert "measure" in (stages := repeated())
    assert not {"detect", "ingest", "measures", "jump_pattern"} & stages
