"""The public result of a solve. It stands above the reports, since it can show itself as tables and as a chart."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from lotsmith.model.plan.result import ResultData

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Result(ResultData):
    """A solve's plan and what is proved about it. All costs come from the checker.

    Attributes:
        plant: The plant that was solved.
        status: "optimal" if every level is proved, "feasible" for any other valid plan, "infeasible" if it is proved
            that there is none, and otherwise "unknown".
        backend: The solver's name.
        seconds: How long the solve took.
        objective: The plan's value on the first level, or None without a plan.
        bound: A lower bound on the first level, or None.
        levels: The plan's value on each level.
        terms: The plan's value for each term, such as "backorders", whether or not the objective has it.
        schedule: What each machine does when. Empty without a plan.
        violations: Why the solver's plan was rejected, or the rules that a `printed` plan breaks.
        reason: Why the solver stopped, in its own words.
        details: The fields from `program` on as they are written to JSON, and any others that are given here.
        bounds: For each level, a lower bound among the plans that are no worse on the levels before, or None.
        program: For an integer-programming backend, the formulation, its size and the time that it took.
        solver_claim: For the `printed` formulation, the solver's own status, objective and bound.
        rejected_plan: The rules that the solver's plan broke, if an earlier plan stands in its place.
        rejected_bounds: The solver's bounds, if the checked plan contradicts its claims.
        replan: After a replan, where the horizon lies and what changed.
        diagnostics: From the command line, the plant's warnings and why it is infeasible.
        memory_overrun: The `limit` and the `peak` in MB, if the solve took more memory than it was given.
    """

    def frames(self) -> "dict[str, pandas.DataFrame]":
        """The plan as tables. Without a plan they have no rows.

        Returns:
            DataFrames named "batches", "changeovers", "stock" and "orders". A plant that can have any adds
            "consumption", "cleanings", "materials", "deliveries", "purchases" and "expired".

        Raises:
            LotsmithError: pandas is not installed.
        """
        from lotsmith.report.lists.frames import frames

        return frames(self)

    def _repr_html_(self) -> str | None:
        from lotsmith.report.pages.plan import notebook_view

        return notebook_view(self)


def as_result(data: ResultData) -> Result:
    return Result(**{field.name: getattr(data, field.name) for field in fields(data)})
