"""`lotsmith verify`."""

from pathlib import Path
from typing import Annotated

import typer

from lotsmith.cli import common
from lotsmith.model.plan import checker
from lotsmith.model.plan.result import Result
from lotsmith.model.plan.saved import read_saved
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Plant
from lotsmith.replanning.previous import plant_of
from lotsmith.report import write_result
from lotsmith.report.terminal_plan import describe_verdict

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".ods")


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
    if horizon_of:
        plant = plant_of(plant, read_saved(horizon_of), str(horizon_of))
    plant, schedule = _read(plant, plan)
    verdict = checker.verify(plant, schedule)
    for path in outputs or ():
        if verdict.schedule:
            write_result(_as_result(plant, verdict), path)
        common.tell(f"Wrote {path}" if verdict.schedule else f"The plan cannot be costed, so {path} was not written")
    if as_json:
        common.print_json({**verdict.to_dict(), "schedule": [s.to_dict() for s in verdict.schedule or schedule]})
    else:
        print(describe_verdict(plant, verdict))
    if not verdict.valid:
        raise typer.Exit(common.FAILED)


def _read(plant: Plant, path: Path) -> tuple[Plant, Schedule]:
    """The plan, and the plant as it stands when the plan begins."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        saved = read_saved(path)
        return plant_of(plant, saved, str(path)), saved.schedule
    if suffix in TABLE_SUFFIXES:
        from lotsmith.report.plan_tables import read_plan

        return plant, read_plan(plant, path, tell=lambda note: common.show_diagnostics([note]))
    from lotsmith.solving import read_solution

    return plant, read_solution(plant, path)


def _as_result(plant: Plant, verdict: checker.Verdict) -> Result:
    return Result(
        plant,
        "feasible" if verdict.valid else "unknown",
        backend="verify",
        seconds=0,
        objective=verdict.objective,
        levels=tuple(map(float, verdict.levels)),
        terms={term: float(amount) for term, amount in verdict.terms.items()},
        schedule=verdict.schedule,
        violations=verdict.violations,
    )
