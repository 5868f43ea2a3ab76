"""A new measure is one file and one line, and a new analysis five files: in a copy of the package."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from tests.made_up import DAYS, write_days
from tests.test_docs import ROOT, blocks

MEASURE_IMPORTS = """
import numpy as np
from hfdask.accelerate import kernel
from hfdask.columns import RETURN, Column
from hfdask.arrays import Floats
from hfdask.estimators.realized.declared import measure
"""

ANALYSIS = {
    "estimators/extremes.py": """
def largest(returns, scale):
    return scale * abs(returns).max(axis=1)
""",
    "tables/extremes.py": """
from hfdask.tables.base import DATE, TICKER, Column, Table
EXTREMES = Table("extremes", "Largest moves.", (DATE, TICKER), (Column("size", "float", "The move."),))
TABLES = (EXTREMES,)
""",
    "pipeline/stages/extremes.py": """
from hfdask.estimators.extremes import largest
from hfdask.pipeline.blocks.grid_blocks import GridBlock
from hfdask.pipeline.blocks.grid_blocks import day_blocks
from hfdask.pipeline.engine.stage import Stage, Task
from hfdask.tables.extremes import EXTREMES

def plan(context):
    interval, scale = context.interval("measures"), context.study.extremes.scale
    for block in day_blocks(context):
        yield Task(find, block=block, interval=interval, scale=scale)

def find(out, block: GridBlock, interval, scale):
    for day in block.panels():
        sizes = largest(day.returns(interval), scale)
        out.write(EXTREMES, {"date": [day.day] * len(sizes), "ticker": day.tickers, "size": sizes})

STAGES = (Stage("extremes", "extremes", plan, needs=("measures",)),)
""",
    "report/sections/extremes.py": """
from hfdask.report.exhibits import Section
SECTION = Section("extremes", "Extremes", "", lambda run: [f"{len(run.table('extremes'))} extremes."], ())
""",
}

RUN = """
import hfdask, hfdask.report
from hfdask.pipeline.cluster.local import local_client
study = hfdask.Study(data={"paths": "data"}, extremes={"scale": 100})
with local_client(1) as client:
    results = hfdask.run(study, client=client, only="extremes", progress=False, report=False)
results.prices(interval="5min").to_parquet("prices.parquet")
print(hfdask.report.findings(results))
"""


def add_to(package):
    ((_, declaration),) = [b for b in blocks(ROOT / "docs/architecture.md", "text") if "@measure" in b[1]]
    # Left uncompiled, or the folder's other kernels would be compiled anew.
    (package / "estimators/realized/absolute.py").write_text(
        MEASURE_IMPORTS + declaration.replace("@kernel\n", "")
    )
    with (package / "estimators/realized/__init__.py").open("a") as file:
        file.write("from hfdask.estimators.realized.absolute import mean_abs\n")
    for name, source in ANALYSIS.items():
        (package / name).write_text(source)
    study = package / "study/study.py"
    source = re.sub(r"(ANALYSES = \([^)]*?),?\s*\)", r'\1, "extremes")', study.read_text())
    source = source.replace("class Study(", "class Extremes(Section):\n    scale: float = 1\n\nclass Study(")
    study.write_text(source.replace("    seed: int", "    extremes: Extremes = Extremes()\n    seed: int"))


def test_a_measure_and_an_analysis_are_added_as_the_manual_says(tmp_path):
    add_to(shutil.copytree(ROOT / "hfdask", tmp_path / "hfdask"))
    write_days(tmp_path / "data", ["AAA"], DAYS[:1])
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    findings = subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, env=environment, text=True)
    sizes = np.log(pd.read_parquet(tmp_path / "prices.parquet")["AAA"]).diff().abs()
    assert_allclose(pd.read_parquet(tmp_path / "out/tables/measures")["mean_abs"], [sizes.mean()])
    assert_allclose(pd.read_parquet(tmp_path / "out/tables/extremes")["size"], [100 * sizes.max()])
    assert "1 extremes." in findings
