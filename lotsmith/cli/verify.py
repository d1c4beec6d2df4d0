"""`lotsmith verify`: reads a plan in any format, and has the checker cost it."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from lotsmith.cli import common
from lotsmith.cli.saving import save_result
from lotsmith.model.plan import checker
from lotsmith.model.plan.result import costed, describe_items
from lotsmith.model.plan.saved import describe_horizon
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Plant
from lotsmith.replanning.plans import read_any_plan
from lotsmith.replanning.previous import plant_of
from lotsmith.report.terminal.plan import describe_verdict
from lotsmith.support.diagnostics import Diagnostic


def verify(
    file: common.PlantArgument,
    plan: Annotated[
        Path,
        typer.Argument(
            metavar="PLAN", help="A .json result, a .csv or .xlsx plan, or a solver's solution file.", readable=False
        ),
    ],
    outputs: common.PlanOutputsOption = None,
    horizon_of: Annotated[
        Path | None,
        typer.Option(
            metavar="JSON", help="For a spreadsheet from `replan`: the result written with it.", readable=False
        ),
    ] = None,
    shifts: common.ShiftsOption = None,
    full: common.FullOption = False,
    as_json: common.JsonOption = False,
) -> None:
    """Cost a plan and list every rule that it breaks.

    A result of `replan` is checked on its own horizon. The exit status is 1 if a rule is broken.

    Examples:
      lotsmith verify press.plant plan.json
      lotsmith verify press.plant edited.xlsx -o edited.html
      lotsmith verify press.plant model.sol
    """
    plant = common.load_plant(file)
    common.check_plan_outputs(outputs or (), plant, file, plan)
    notes: list[Diagnostic] = []
    try:
        plant, schedule, replan = _read(plant, plan, horizon_of, notes)
    finally:
        common.show_diagnostics(notes)
    verdict = checker.verify(plant, schedule)
    # Whatever is written must say on which horizon it was checked, or it would be read back on the file's.
    result = replace(costed(plant, verdict, "verify"), details=replan)
    common.show_diagnostics(result.warnings)
    written = []
    for path in outputs or ():
        if not verdict.schedule:
            common.tell(f"The plan cannot be costed, so {path} was not written")
        elif save_result(result, path, shifts, [horizon_of] if horizon_of else []):
            written.append(str(path))
    if as_json:
        segments = [segment.to_dict() for segment in verdict.schedule or schedule]
        found = verdict.to_dict() | {"orders": [order.to_dict() for order in result.orders]}
        if verdict.schedule:
            found |= describe_items(plant, verdict.schedule)
        found["diagnostics"] = [each.to_dict() for each in (*plant.diagnostics, *notes, *result.warnings)]
        common.print_json({**found, **replan, **describe_horizon(plant), "schedule": segments})
    else:
        print(describe_verdict(result, full=full, shifts=shifts, written=written))
    if not verdict.valid:
        raise typer.Exit(common.FAILED)


def _read(
    plant: Plant, path: Path, horizon_of: Path | None, notes: list[Diagnostic]
) -> tuple[Plant, Schedule, dict[str, Any]]:
    """The plant as it stands when the plan begins, the plan, and the JSON field of the replan that moved it there."""
    plan = read_any_plan(plant, path, horizon_of, tell=notes.append)
    plant = plant_of(plant, plan.saved, plan.file)
    replan = {}
    if record := plan.saved.document.get("replan"):
        # The list of changes is of the plan as the replan made it, which may have been edited since.
        replan["replan"] = {name: value for name, value in record.items() if name != "changes"}
    return plant, plan.schedule, replan
