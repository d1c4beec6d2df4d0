"""`lotsmith solve`, and how every command that finds a plan writes and prints it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import typer

from lotsmith.cli import common
from lotsmith.cli.progress import solve_progress
from lotsmith.cli.saving import save_result
from lotsmith.report.terminal.plan import describe_result
from lotsmith.result import Result
from lotsmith.support.diagnostics import LotsmithError

EXPLANATION_SECONDS = 10


def solve(
    file: common.PlantArgument,
    outputs: common.PlanOutputsOption = None,
    backend: common.BackendOption = "search",
    time_limit: common.SolveTimeOption = None,
    gap: common.GapOption = 0,
    threads: common.ThreadsOption = None,
    memory: common.MemoryOption = None,
    seed: common.SeedOption = 0,
    formulation: common.FormulationOption = "flow",
    cuts: common.CutsOption = True,
    warm_start: common.WarmStartOption = True,
    shifts: common.ShiftsOption = None,
    full: common.FullOption = False,
    as_json: common.JsonOption = False,
) -> None:
    """Find the best plan, and prove it if time allows.

    The time limit, the memory limit and Ctrl-C all end with the best plan so far.

    Examples:
      lotsmith solve press.plant
      lotsmith solve press.plant -o plan.html -o plan.xlsx
      lotsmith solve press.plant --backend highs --time-limit 300 --json
    """
    from lotsmith import solving

    time_limit = solving.DEFAULT_TIME_LIMIT if time_limit is None else time_limit

    plant = common.load_plant(file)
    common.check_plan_outputs(outputs or (), plant, file)
    with solve_progress() as progress:
        result = solving.solve(
            plant,
            backend,
            formulation=formulation,
            cuts=cuts,
            warm_start=warm_start,
            time_limit=time_limit,
            gap=gap,
            threads=threads,
            seed=seed,
            memory=memory,
            progress=progress,
        )
    explanation_seconds = min(EXPLANATION_SECONDS, max(time_limit - result.seconds, 0.5))
    present(result, outputs or (), as_json, explanation_seconds, full=full, shifts=shifts)


def present(
    result: Result,
    outputs: Sequence[Path],
    as_json: bool,
    explanation_seconds: float = EXPLANATION_SECONDS,
    *,
    full: bool = False,
    shifts: str | None = None,
    in_force: Sequence[Path] = (),
) -> None:
    """Writes and prints a result, explains it if it is infeasible, and ends with its exit status.

    `in_force` are the files from which the plan in force was read.
    """
    result = _with_diagnostics(result, explanation_seconds)
    # Files come first, so that a closed pipe costs no plan; and a file that fails costs no other output.
    failures = []
    written = []
    for path in outputs:
        try:
            if save_result(result, path, shifts, in_force):
                written.append(str(path))
        except LotsmithError as error:
            failures.append(str(error))
            common.tell(f"error: {error}")
    if as_json:
        common.print_json(result.to_dict() | ({"error": "\n".join(failures)} if failures else {}))
    else:
        print(describe_result(result, full=full, written=written, shifts=shifts))
    if failures:
        raise typer.Exit(common.BAD_INPUT)
    if not result.schedule or result.violations:
        raise typer.Exit(common.FAILED)


def _with_diagnostics(result: Result, explanation_seconds: float) -> Result:
    common.show_diagnostics(result.warnings)
    diagnostics = result.plant.diagnostics + result.warnings
    if result.status == "infeasible":
        from lotsmith.explain.infeasibility import explain_infeasible

        explanation = explain_infeasible(result.plant, explanation_seconds)
        common.show_diagnostics(explanation)
        diagnostics += explanation
    return replace(result, diagnostics=diagnostics)
