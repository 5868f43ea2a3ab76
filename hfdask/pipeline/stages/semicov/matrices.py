"""Whole daily semicovariance matrices, on request."""

from collections.abc import Iterator

import numpy as np

from hfdask.estimators.covariation.semicov import matrix_parts
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks
from hfdask.pipeline.blocks.pair_rows import Rows, pair_keys, write_days
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.stages.semicov.choice import Sampling, choose_sampling
from hfdask.tables.covariation import SEMICOV_MATRICES

CELLS_A_TASK = 4_000_000


def plan_matrices(context: Context) -> Iterator[Task]:
    if context.study.semicov.matrices:
        sampling = choose_sampling(context)
        for block in day_blocks(context, max_days=CELLS_A_TASK // len(context.sample.grid_tickers) ** 2):
            yield Task(write_matrices, block=block, sampling=sampling)


def write_matrices(out: Output, block: GridBlock, sampling: Sampling) -> None:
    write_days(out, SEMICOV_MATRICES, (matrix_rows(panel, sampling) for panel in block.panels()))


def matrix_rows(panel: Panel, sampling: Sampling) -> Rows:
    """One day's upper triangles; null on a day so short that no return is left."""
    returns = sampling.returns(panel)
    a, b = np.triu_indices(len(returns))
    rows = pair_keys(panel.day, panel.tickers, a, b)
    if returns.size:
        for column, matrix in zip(SEMICOV_MATRICES.values, matrix_parts(returns), strict=True):
            rows[column.name] = matrix[a, b]
    return rows
