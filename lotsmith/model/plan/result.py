"""The result of a solve, and the one rule that gives it a status."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, Literal

from lotsmith.model.ir import IR
from lotsmith.model.plan.checker import Verdict, verify
from lotsmith.model.plan.outcome import Outcome
from lotsmith.model.plan.rules import Violation
from lotsmith.model.plan.saved import FORMAT, describe_horizon
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Plant

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

# A bound this close to a plan's value, relative to its size, differs from it only by floating-point rounding.
ROUNDING = 1e-11
# A bound this far above a checked plan is no rounding: the solver's claim is false.
CONTRADICTION = 1e-6


@dataclass(frozen=True)
class Result:
    """A solve's plan and what is proved about it. All costs come from the checker."""

    plant: Plant = field(repr=False)
    status: Status
    backend: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    levels: tuple[float, ...] = ()
    terms: Mapping[str, float] = field(default_factory=dict)
    schedule: Schedule = field(default=(), repr=False)
    violations: tuple[Violation, ...] = ()  # Why the solver's plan was rejected, or what a `printed` plan breaks.
    reason: str = ""  # Why the solver stopped, in its own words.
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)  # Further JSON fields.

    # Set by the package, since the model does not import the reports.
    notebook_view: ClassVar[Callable[["Result"], str] | None] = None

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.bound is None:
            return None
        return relative_gap(self.objective, self.bound)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "levels": list(self.levels),
            "backend": self.backend,
            "seconds": round(self.seconds, 4),
            "reason": self.reason,
            "terms": dict(self.terms),
            "violations": [asdict(violation) for violation in self.violations],
            **self.details,
            **describe_horizon(self.plant),
            "schedule": [segment.to_dict() for segment in self.schedule],
        }

    def _repr_html_(self) -> str | None:
        return Result.notebook_view(self) if Result.notebook_view else None


def relative_gap(objective: float, bound: float) -> float:
    return (objective - bound) / max(abs(objective), 1)


def tightened(bound: float, step: Fraction) -> Fraction:
    """A finite bound, rounded up to the next value that a plan can have, unless it is only noise past the last."""
    noise = max(Fraction(abs(bound) * ROUNDING), step / 100)
    if 2 * noise >= step:
        return Fraction(bound)
    return math.ceil((Fraction(bound) - noise) / step) * step


def proves(bound: float, value: Fraction, step: Fraction) -> bool:
    """Whether a lower bound leaves no room for a plan better than `value`."""
    tolerance = Fraction(ROUNDING) * abs(value)
    if 100 * step > tolerance:
        # Floats can tell this plan from the next better one, so nothing may pass for rounding.
        tolerance = min(tolerance, step / 2)
    return math.isfinite(bound) and value - tightened(bound, step) <= tolerance


def judge(plant: Plant, ir: IR, outcome: Outcome, backend: str, seconds: float) -> Result:
    """Has the checker cost a solver's plan, and calls it optimal only if the bounds prove every level."""
    steps = [ir.step(level) for level in ir.levels]
    has_bound = bool(outcome.bounds) and math.isfinite(outcome.bounds[0]) and not outcome.infeasible
    bound = float(tightened(outcome.bounds[0], steps[0])) if has_bound else None
    if outcome.schedule is None:
        status: Status = "infeasible" if outcome.infeasible else "unknown"
        return Result(plant, status, backend, seconds, bound=bound, reason=outcome.reason)
    verdict = verify(plant, outcome.schedule)
    if not verdict.valid:
        reason = f"the checker rejected the solver's plan ({verdict.violations[0]})"
        return Result(plant, "unknown", backend, seconds, violations=verdict.violations, reason=reason)

    objective, reason, details = float(verdict.levels[0]), outcome.reason, {}
    proved = [proves(*level) for level in zip(outcome.bounds, verdict.levels, steps, strict=False)]
    if _contradicts(outcome, verdict):
        reason, bound, proved = "the solver's bound is above its own plan, so it was set aside", None, []
        details = {"rejected_bounds": [claim if math.isfinite(claim) else None for claim in outcome.bounds]}
    elif bound is not None:
        bound = objective if proved[0] else min(bound, objective)
    return Result(
        plant,
        "optimal" if len(proved) == len(steps) and all(proved) else "feasible",
        backend,
        seconds,
        objective,
        bound,
        levels=tuple(float(level) for level in verdict.levels),
        terms={term: float(value) for term, value in verdict.terms.items()},
        schedule=verdict.schedule,
        reason=reason,
        details=details,
    )


def _contradicts(outcome: Outcome, verdict: Verdict) -> bool:
    return outcome.infeasible or any(
        relative_gap(float(value), bound) < -CONTRADICTION
        for bound, value in zip(outcome.bounds, verdict.levels, strict=False)
    )
