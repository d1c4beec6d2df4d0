"""What the commands share: options, loading a plant, and the two output streams.

A command raises LotsmithError for bad input, which ends in exit status 2, and `typer.Exit(FAILED)` for no plan, a
broken rule or a disagreement.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from lotsmith.cli.shells import enable_colour, only_match
from lotsmith.model.plant import Plant
from lotsmith.report.terminal import printable
from lotsmith.support.diagnostics import Diagnostic, LotsmithError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


def _not_negative(value: float | None) -> float | None:
    """Unlike `min=0`, this also refuses nan."""
    if value is not None and not value >= 0:
        raise typer.BadParameter("it must be a number of at least 0")
    return value


def _readable_shifts(text: str | None) -> str | None:
    if text is not None:
        from lotsmith.report.lists.shifts import named_shifts

        named_shifts(text)
    return text


def _completing(*choices: str) -> Callable[[], list[str]]:
    return lambda: list(choices)


PlantArgument = Annotated[
    Path, typer.Argument(metavar="PLANT", help="The plant file.", readable=False, callback=only_match)
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
FullOption = Annotated[bool, typer.Option("--full", help="Print the whole plan, however long it is.")]
ShiftsOption = Annotated[
    str | None,
    typer.Option(
        metavar="TIMES",
        help='When shifts begin, for the dispatch list: "06:00, 18:00" or "Early 06:00, Late 14:00".',
        callback=_readable_shifts,
    ),
]
BackendOption = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="search, highs, scip, cplex, cvxpy or cvxpy:SOLVER.",
        autocompletion=_completing("search", "highs", "scip", "cplex", "cvxpy"),
    ),
]
FormulationOption = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="The integer program: flow, paper or printed.",
        autocompletion=_completing("flow", "paper", "printed"),
    ),
]
CutsOption = Annotated[bool, typer.Option("--cuts/--no-cuts", help="Add the rows that tighten the flow formulation.")]
WarmStartOption = Annotated[
    bool, typer.Option("--warm-start/--no-warm-start", help="Give an ILP solver its first plan from the search.")
]
TimeLimitOption = Annotated[
    float,
    typer.Option(metavar="SECONDS", help="Stop a solve after this long, with its best plan.", callback=_not_negative),
]
SolveTimeOption = Annotated[
    float | None,
    typer.Option(
        "--time-limit",
        metavar="SECONDS",
        help="Stop after this long, with the best plan. By default after 60, or sooner once the search gains no more.",
        callback=_not_negative,
    ),
]
GapOption = Annotated[
    float, typer.Option(metavar="SHARE", help="Stop this close to the bound; 0.01 is 1%.", callback=_not_negative)
]
ThreadsOption = Annotated[int | None, typer.Option(metavar="N", min=1, help="Threads for one solve.")]
SeedOption = Annotated[int, typer.Option(metavar="N", min=0, help="The seed of all random choices.")]
MemoryOption = Annotated[
    float | None,
    typer.Option(metavar="MB", help="Stop with the best plan rather than use more memory.", callback=_not_negative),
]
PlanOutputsOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Also write .json, .csv, .xlsx or .html. Repeatable.", readable=False
    ),
]


def load_plant(path: Path) -> Plant:
    """Loads a plant and shows its warnings and notes."""
    from lotsmith.dsl import load

    plant = load(path)
    show_diagnostics(plant.diagnostics)
    return plant


def show_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    from lotsmith.report.terminal.diagnostics import render

    color = on_terminal() and not os.environ.get("NO_COLOR") and enable_colour()
    for diagnostic in diagnostics:
        print(render(diagnostic, color=color).rstrip("\n"), end="\n\n", file=sys.stderr)


def tell(message: str) -> None:
    """A remark on standard error, where it disturbs neither a pipe nor --json."""
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def on_terminal() -> bool:
    """Whether standard error can show colour and live progress."""
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    sources = [source for source in inputs if os.path.exists(source)]
    for output in outputs:
        if os.path.exists(output) and any(output.samefile(source) for source in sources):
            raise LotsmithError(f"'{output}' is an input of this command; write to another file")


def check_plan_outputs(outputs: Sequence[Path], plant: Plant, *inputs: Path) -> None:
    """Refuses, before any work, a file that cannot be written or that the plant was read from."""
    from lotsmith.report import check_output_path

    for output in outputs:
        check_output_path(output)
    refuse_overwriting(outputs, [*inputs, *files_of(plant)])


def files_of(plant: Plant) -> set[Path]:
    """The plant's file and its tables."""
    return set(map(Path, {span.file for span in plant.origins.values()}))


@contextmanager
def counting(label: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on a terminal. Call what it yields with the number done and the total."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not on_terminal()) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
