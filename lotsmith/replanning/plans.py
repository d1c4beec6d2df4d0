"""Takes a plan in any form that a user may have: a Result, a schedule, or a file in any format that Lotsmith reads."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from lotsmith.model.plan import checker
from lotsmith.model.plan.saved import SavedPlan, read_saved
from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import Plant
from lotsmith.replanning.previous import Previous, plant_of
from lotsmith.result import Result
from lotsmith.support.diagnostics import Diagnostic, LotsmithError

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".ods")
AnyPlan = Result | Iterable[Segment] | str | os.PathLike[str]


def verify(plant: Plant, schedule: AnyPlan) -> checker.Verdict:
    """Costs a plan and lists every rule that it breaks.

    Args:
        plant: The plant that the plan is for.
        schedule: Segments that give each machine one state in each slot; a Result; or the path of a JSON result, a
            spreadsheet or a solver's solution file. A result of `replan` is checked on its own horizon.

    Returns:
        The verdict. A plan that breaks a rule raises nothing, and is still costed as written where that is possible.

    Raises:
        LotsmithError: The plan cannot be read, or is none of these things.
    """
    # The plant of a replan's own Result has been moved already.
    if isinstance(schedule, Result) and schedule.plant == plant:
        return checker.verify(plant, schedule.schedule)
    plan = read_any_plan(plant, schedule)
    return checker.verify(plant_of(plant, plan.saved, plan.file), plan.schedule)


def read_any_plan(
    plant: Plant,
    plan: AnyPlan,
    horizon_of: AnyPlan | None = None,
    tell: Callable[[Diagnostic], None] = lambda note: None,
) -> Previous:
    """A plan that records no horizon is for that of `horizon_of`, or else for the plant's own."""
    if not isinstance(plant, Plant):
        raise LotsmithError(f"expected a Plant, not {type(plant).__name__}; lotsmith.load reads one from a file")
    if isinstance(plan, Result):
        return Previous(plant, SavedPlan(plan.schedule, plan.to_dict()), "the result")
    base = Previous(plant, SavedPlan((), {}), "") if horizon_of is None else read_any_plan(plant, horizon_of)
    if not isinstance(plan, str | os.PathLike):
        segments = tuple(plan) if isinstance(plan, Iterable) else (plan,)
        if not all(isinstance(segment, Segment) for segment in segments):
            raise LotsmithError(f"a plan is a Result, a list of Segments or a file's path, not {plan!r:.60}")
        return Previous(plant, SavedPlan(segments, base.saved.document), "the plan")
    path = Path(plan)
    if path.suffix.lower() == ".json" or _begins_as_json(path):
        saved = read_saved(path)
        if horizon_of is not None and "replan" not in saved.document:
            saved = SavedPlan(saved.schedule, base.saved.document)
        return Previous(plant, saved, str(path))
    if horizon_of is None and path.suffix.lower() in (".xlsx", ".ods"):
        from lotsmith.report.workbook.record import read_record

        base = Previous(plant, SavedPlan((), read_record(path) or {}), str(path))
    own_plant = plant_of(plant, base.saved, base.file)
    if path.suffix.lower() in TABLE_SUFFIXES:
        from lotsmith.report.plan_tables import read_plan

        return Previous(plant, SavedPlan(read_plan(own_plant, path, tell=tell), base.saved.document), str(path))
    from lotsmith.solving import read_solution

    return Previous(plant, SavedPlan(read_solution(own_plant, path), base.saved.document), str(path))


def _begins_as_json(path: Path) -> bool:
    """A result that was printed with --json may be saved under any name, or come through a pipe."""
    try:
        if not path.is_file():
            return path.exists() and not path.suffix
        with path.open("rb") as file:
            return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n\t").startswith(b"{")
    except OSError:
        return False
