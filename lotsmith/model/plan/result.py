"""The result of a solve, and the one rule that gives it a status.

No solver's word is taken. The checker costs the plan, and a level counts as proved only if a lower bound leaves no
room for a better value, or if the level is at the least value that its terms allow. A plan is optimal when every
level is proved.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from lotsmith.model.ir import IR
from lotsmith.model.plan.batches import released_not_begun
from lotsmith.model.plan.checker import Verdict, verify
from lotsmith.model.plan.details import Details, MemoryOverrun, ProgramStatistics, ReplanRecord, SolverClaim, Status
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.expiry import can_expire, expiries
from lotsmith.model.plan.orders import Fulfilment, fulfilments
from lotsmith.model.plan.outcome import Outcome
from lotsmith.model.plan.purchases import material_plans
from lotsmith.model.plan.saved import FORMAT, describe_horizon
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plan.violation import Violation
from lotsmith.model.plant import Number, Plant, Weights
from lotsmith.model.plant.findings import listed
from lotsmith.support.diagnostics import Diagnostic

# A bound this close to a plan's value, relative to its size, differs from it only by floating-point rounding.
ROUNDING = 1e-11
# A bound this far above a checked plan is no rounding: the solver's claim is false.
CONTRADICTION = 1e-6
# A smaller gap to a bound that a solver only reported may be its rounding.
_LEAST_GAP = 1e-6


@dataclass(frozen=True)
class ResultData:
    """All that the public `Result` holds. That class describes the fields, and adds what needs the reports."""

    plant: Plant = field(repr=False)
    status: Status
    backend: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    levels: tuple[float, ...] = ()
    terms: Mapping[str, float] = field(default_factory=dict)
    schedule: Schedule = field(default=(), repr=False)
    violations: tuple[Violation, ...] = ()
    reason: str = ""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    bounds: tuple[float | None, ...] = ()
    program: ProgramStatistics | None = field(default=None, repr=False)
    solver_claim: SolverClaim | None = field(default=None, repr=False)
    rejected_plan: tuple[str, ...] = field(default=(), repr=False)
    rejected_bounds: tuple[float | None, ...] | None = field(default=None, repr=False)
    replan: ReplanRecord | None = field(default=None, repr=False)
    diagnostics: tuple[Diagnostic, ...] | None = field(default=None, repr=False)
    memory_overrun: MemoryOverrun | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        count = len(self.levels or self.plant.objective)
        bounds = (self.bound, *self.bounds[1:], *[None] * count)[:count]
        vars(self).update(bounds=bounds, details=Details(self._optional_fields(), self.details))

    @property
    def gap(self) -> float | None:
        """The first level's (objective - bound) / max(|objective|, 1), or None if either is missing."""
        if self.objective is None or self.bound is None:
            return None
        return relative_gap(self.objective, self.bound)

    @cached_property
    def orders(self) -> tuple[Fulfilment, ...]:
        """When each of the plant's orders is complete and whether it is late, in their order. Empty without a plan."""
        return fulfilments(self.plant, self.schedule) if self.schedule else ()

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What is amiss although no rule is broken: released batches never begun, or a memory limit that was passed."""
        return (*self._released_warnings(), *self._memory_warnings())

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return {
            "format": FORMAT,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "levels": list(self.levels),
            "bounds": list(self.bounds),
            "backend": self.backend,
            "seconds": round(self.seconds, 4),
            "reason": self.reason,
            "terms": dict(self.terms),
            "violations": [violation.to_dict() for violation in self.violations],
            "orders": [order.to_dict() for order in self.orders],
            **describe_items(self.plant, self.schedule),
            **self.details,
            **describe_horizon(self.plant),
            "schedule": [segment.to_dict() for segment in self.schedule],
        }

    def _released_warnings(self) -> Iterator[Diagnostic]:
        left = released_not_begun(self.plant, self.schedule) if self.schedule else {}
        for machine, batches in left.items():
            yield Diagnostic(
                "warning",
                "W300",
                f"{machine} never begins what is released of {listed([batch.configuration for batch in batches])}",
                self.plant.origins.get(("machine", machine)),
                "the plan has no time or no need for it; take it back from the floor, or add its demand",
            )

    def _memory_warnings(self) -> Iterator[Diagnostic]:
        if overrun := self.memory_overrun:
            taken = f"the solve took {math.ceil(overrun.peak):,} MB"
            message = f"the memory limit of {overrun.limit:,g} MB is too low for this plant: {taken}"
            yield Diagnostic("warning", "W301", message, None, "raise the limit, or try longer slots or fewer threads")

    def _optional_fields(self) -> dict[str, Any]:
        found = self.program.to_dict() if self.program else {}
        if self.rejected_plan:
            found["rejected_plan"] = list(self.rejected_plan)
        if self.rejected_bounds is not None:
            found["rejected_bounds"] = list(self.rejected_bounds)
        if self.solver_claim:
            found |= self.solver_claim.to_dict()
        if self.replan:
            found["replan"] = self.replan.to_dict()
        if self.memory_overrun:
            found["memory_overrun"] = vars(self.memory_overrun).copy()
        if self.diagnostics is not None:
            found["diagnostics"] = [diagnostic.to_dict() for diagnostic in self.diagnostics]
        return found


def describe_items(plant: Plant, schedule: Schedule) -> dict[str, Any]:
    """The JSON fields `materials` and `expired`, each only in a plant that can have any."""
    found: dict[str, Any] = {}
    if plant.materials or can_expire(plant):
        evaluation = Evaluation(plant, schedule)
        if plant.materials:
            found["materials"] = [plan.to_dict(plant.time) for plan in material_plans(evaluation)]
        if can_expire(plant):
            found["expired"] = [expiry.to_dict() for expiry in expiries(evaluation)]
    return found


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


def least_value(weights: Weights) -> float:
    """No term is ever negative, so a level cannot be either, unless final stock has a negative weight."""
    return -math.inf if weights.final_stock < 0 else 0.0


@dataclass(frozen=True)
class Level:
    """The values that a level of the objective can take."""

    step: Fraction  # Each is a whole multiple of this.
    least: Number | float
    tolerance: float = 0.0  # The relative gap within which they count as equal. Only a continuous variable needs one.

    @classmethod
    def of(cls, ir: IR, level: int) -> "Level":
        return cls(ir.step(ir.levels[level]), -math.inf if least_value(ir.levels[level]) else 0)

    def is_proved(self, bound: float, value: Number) -> bool:
        is_close = self.tolerance > 0 and relative_gap(float(value), bound) <= self.tolerance
        return value == self.least or is_close or proves(bound, Fraction(value), self.step)

    def bound_to_show(self, claim: float) -> float | None:
        return float(max(self.least, tightened(claim, self.step))) if math.isfinite(claim) else None

    def leaves_room(self, bound: float, value: Number | float | None) -> bool:
        """Whether a bound stays below a plan's value, even once it is rounded up to the level's step."""
        rounded = self.bound_to_show(bound)
        if rounded is None:
            return False
        if value is None:
            return True
        return relative_gap(float(value), rounded) > _LEAST_GAP and not self.is_proved(bound, Fraction(value))


def proves_level(ir: IR, level: int, bound: float, value: Number) -> bool:
    """Whether `value` is the best on a level, counted from 0, given a solver's bound. -inf stands for no bound."""
    return Level.of(ir, level).is_proved(bound, value)


def costed(plant: Plant, verdict: Verdict, backend: str, seconds: float = 0, reason: str = "") -> ResultData:
    """A plan as the checker found it, with no claim about how good it is."""
    return ResultData(
        plant,
        "feasible" if verdict.valid else "unknown",
        backend,
        seconds,
        verdict.objective,
        levels=tuple(map(float, verdict.levels)),
        terms={term: float(amount) for term, amount in verdict.terms.items()},
        schedule=verdict.schedule,
        violations=verdict.violations,
        reason=reason,
    )


def judge(plant: Plant, ir: IR, outcome: Outcome, backend: str, seconds: float) -> ResultData:
    """Has the checker cost a solver's plan, and calls it optimal only if every level is proved."""
    verdict = None if outcome.schedule is None else verify(plant, outcome.schedule)
    return judge_verdict(plant, [Level.of(ir, n) for n in range(len(ir.levels))], verdict, outcome, backend, seconds)


def judge_verdict(
    plant: Plant, levels: Sequence[Level], verdict: Verdict | None, outcome: Outcome, backend: str, seconds: float
) -> ResultData:
    """The same, for a plan that has been checked already, perhaps against further rules and with further costs."""
    if verdict is None:
        if outcome.infeasible:
            return ResultData(plant, "infeasible", backend, seconds, reason=outcome.reason)
        bound = levels[0].bound_to_show(max([*outcome.bounds[:1], *outcome.reported[:1]], default=-math.inf))
        return ResultData(plant, "unknown", backend, seconds, bound=bound, reason=outcome.reason)
    if not verdict.valid:
        reason = f"the checker rejected the solver's plan ({verdict.violations[0]})"
        return ResultData(plant, "unknown", backend, seconds, violations=verdict.violations, reason=reason)

    result = costed(plant, verdict, backend, seconds, outcome.reason)
    claims = outcome.bounds
    if _contradicts(outcome, verdict):
        rejected = tuple(claim if math.isfinite(claim) else None for claim in claims)
        reason = "the solver's bound is above its own plan, so it was set aside"
        claims = ()
        result = replace(result, reason=reason, rejected_bounds=rejected)
    proved = []
    bounds = list[float | None]()
    for level, value in enumerate(verdict.levels):
        claim = claims[level] if level < len(claims) else -math.inf
        proved.append(levels[level].is_proved(claim, value))
        if level < len(outcome.reported) and levels[level].leaves_room(outcome.reported[level], value):
            claim = max(claim, outcome.reported[level])
        bound = float(value) if proved[level] else levels[level].bound_to_show(claim)
        bounds.append(None if bound is None else min(bound, float(value)))
    return replace(result, status="optimal" if all(proved) else "feasible", bound=bounds[0], bounds=tuple(bounds))


def _contradicts(outcome: Outcome, verdict: Verdict) -> bool:
    return outcome.infeasible or any(
        relative_gap(float(value), bound) < -CONTRADICTION
        for bound, value in zip(outcome.bounds, verdict.levels, strict=False)
    )
