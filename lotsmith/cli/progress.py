"""The live line of a solve: best plan, bound and gap."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lotsmith.cli.common import on_terminal, tell
from lotsmith.model.plan.outcome import Listener, Progress
from lotsmith.model.plan.result import relative_gap
from lotsmith.report.terminal import number, percent


class _Line:
    def __init__(self) -> None:
        self.began = time.monotonic()
        self.latest = Progress()

    def update(self, progress: Progress) -> None:
        if progress.message:
            tell(progress.message)
        if progress.objective is not None or progress.bound is not None:
            self.latest = progress

    def __str__(self) -> str:
        best = self.latest.objective
        bound = self.latest.bound
        level = self.latest.level
        gap = None if best is None or bound is None else max(relative_gap(best, bound), 0)
        figures = f"best {number(best)}  bound {number(bound)}  gap {percent(gap)}"
        ranked = f"level {level + 1}  " if level else ""
        return f"{time.monotonic() - self.began:.0f} s  {ranked}{figures}  (Ctrl-C keeps the best plan)"


@contextmanager
def solve_progress() -> Iterator[Callable[[Progress], None]]:
    """Yields the `progress` of a solve. Away from a terminal, only its messages are shown."""
    line = _Line()
    listener = Listener(line.update, wants_plans=False)
    if not on_terminal():
        yield listener
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)
    with Live(console=console, transient=True, redirect_stdout=False, get_renderable=lambda: Text(str(line))):
        yield listener
