"""What a run says on standard error while it works."""

import time
from types import TracebackType
from typing import Self

import rich.progress
from rich.console import Console

LOG_SECONDS = 30


class Progress:
    """A line when a stage ends. Until then it has a bar on a terminal, and elsewhere a line now and then.

    A terminal gets no line for a stage of one task, so that a small run fits a screen.
    """

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(stderr=True, quiet=quiet, highlight=False, markup=False, emoji=False)
        self._live = self._console.is_terminal and not quiet
        self._bars = rich.progress.Progress(
            rich.progress.TextColumn("{task.description:<22}"),
            rich.progress.BarColumn(),
            rich.progress.MofNCompleteColumn(),
            rich.progress.TimeElapsedColumn(),
            console=self._console,
            disable=not self._live,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._stages: dict[str, rich.progress.Task] = {}
        self._logged = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._live and self._stages:
            self._bars.stop()

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def start(self, stage: str, tasks: int, waiting: bool = False) -> None:
        """A stage that is ``waiting`` for its inputs gets its bar when its first task ends."""
        self._bars.start()
        self._bars.add_task(stage, total=tasks, visible=not waiting)
        self._stages[stage] = self._bars.tasks[-1]

    def advance(self, stage: str) -> None:
        bar = self._stages[stage]
        self._bars.advance(bar.id)
        if self._live:
            self._bars.update(bar.id, visible=not bar.finished)
            due = bar.finished and bar.completed > 1
        else:
            due = bar.finished or time.monotonic() - self._logged > LOG_SECONDS
        if due:
            self._logged = time.monotonic()
            self.say(f"{stage:<22} {bar.completed:,.0f}/{bar.total:,.0f} tasks  {bar.elapsed:.1f} s")
