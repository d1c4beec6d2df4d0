"""Checks whether what several runs claim about a plant can all be true.

Every plan has passed the checker, so the best one refutes any higher bound, any worse optimum, and any proof that there
is no plan.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

from lotsmith.model.plan.result import CONTRADICTION, ROUNDING, relative_gap

PRINTED = "printed"


@dataclass(frozen=True)
class Run:
    """One row of a comparison. `objective` and `levels` are the checker's."""

    plant: str
    backend: str
    formulation: str | None
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    columns: int | None = None
    rows: int | None = None
    nonzeros: int | None = None
    solver_objective: float | None = None  # For `printed`, whose status, bound and gap go by this.
    version: str | None = None
    note: str = ""
    levels: Sequence[float] = ()
    violations: Sequence[str] = ()
    rejected_for: str | None = None  # A `printed` plan may break the plant's rules and still be a solution.
    contradicts_itself: bool = False

    @property
    def solver(self) -> str:
        return f"{self.backend} ({self.formulation})" if self.formulation else self.backend

    @property
    def proved(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def values(self) -> Sequence[float]:
        """What its plan is worth in the problem that it solved. Empty without a plan."""
        if self.formulation != PRINTED:
            return self.levels
        return () if self.solver_objective is None else (self.solver_objective,)


@dataclass(frozen=True)
class Disagreement:
    plant: str
    kind: str
    solvers: tuple[str, ...]
    message: str


def disagreements(runs: Sequence[Run]) -> tuple[Disagreement, ...]:
    """Each false claim once, beside the best plan that refutes it."""
    return tuple(found for rivals in _by_problem(runs) for run in rivals for found in _refuted(run, rivals))


def is_cross_checked(runs: Sequence[Run]) -> bool:
    """Whether any run's claim met another's."""
    return any(
        (claimant.proved or claimant.bound is not None) and (other.proved or other.values)
        for rivals in _by_problem(runs)
        for claimant, other in permutations(rivals, 2)
    )


def _by_problem(runs: Sequence[Run]) -> list[list[Run]]:
    problems = defaultdict(list)
    for run in runs:
        problems[run.plant, run.formulation == PRINTED].append(run)
    return list(problems.values())


def _refuted(run: Run, rivals: Sequence[Run]) -> Iterator[Disagreement]:
    printed = run.formulation == PRINTED
    if run.rejected_for:
        message = f"the checker rejects the plan of {run.solver}: {run.rejected_for}"
        yield Disagreement(run.plant, "rejected_plan", (run.solver,), message)
    if run.contradicts_itself:
        message = f"{run.solver} claims that no plan is as good as its own"
        yield Disagreement(run.plant, "bound_above_plan", (run.solver,), message)
    if not (planned := [rival for rival in rivals if rival.values]):
        return
    best = min(planned, key=lambda rival: (rival.values, not rival.proved, rival is run))
    plan = f"{best.solver} has a {'solution' if printed else 'checked plan'} of {_levels(best.values)}"
    # The checker's values are exact, and a solver's own are only as good as its tolerances.
    tolerance = CONTRADICTION if printed else ROUNDING
    if run.status == "infeasible":
        kind = "infeasible_against_feasible"
        message = f"{run.solver} calls it infeasible, but {plan}"
    elif run.status == "optimal" and _is_worse(run.values, best.values, tolerance):
        kind = "different_optima" if best.proved else "bound_above_plan"
        message = f"{run.solver} calls {_levels(run.values)} optimal, but {plan}"
    elif run.bound is not None and _is_worse([run.bound], best.values, CONTRADICTION):
        kind = "bound_above_plan"
        message = f"{run.solver} gives a lower bound of {_levels([run.bound])}, but {plan}"
    else:
        return
    yield Disagreement(run.plant, kind, (run.solver, best.solver), message)


def _is_worse(values: Sequence[float], others: Sequence[float], tolerance: float) -> bool:
    gaps = (relative_gap(value, other) for value, other in zip(values, others, strict=False))
    return next((gap > 0 for gap in gaps if abs(gap) > tolerance), False)


def _levels(values: Sequence[float]) -> str:
    return " then ".join(f"{value:.12g}" for value in values)
