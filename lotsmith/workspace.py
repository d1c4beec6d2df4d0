"""A plant and the plan that a planner is working on."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace

from lotsmith.model.editing.edits import Edit, edited
from lotsmith.model.editing.pins import held_to_pins
from lotsmith.model.editing.planned import Plan, plan_of, successor
from lotsmith.model.editing.repair import repaired
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Plant
from lotsmith.options import SolveOptions
from lotsmith.result import Result
from lotsmith.solving import solve_with
from lotsmith.support.diagnostics import LotsmithError

# A schedule that breaks one of these cannot be read as batches.
_UNREADABLE = ("cover", "closed", "released", "pin")


@dataclass(frozen=True)
class Improvement:
    """What `Workspace.improve` came to.

    Attributes:
        plan: The solver's plan, or the one that it began from if it found none that is better.
        status: As a Result's, but "optimal around the pins" or "infeasible around the pins" if any batch is pinned.
            Released batches and the plant's own pins are rules of the plant itself.
        is_adopted: The plan is the workspace's now. It is not if that was changed during the solve.
        pinned_result: The solve of the plant with its pins as rules. Its status and bounds hold for that plant only.
    """

    plan: Plan
    status: str
    is_adopted: bool
    pinned_result: Result


class Workspace:
    """Plans are immutable, so undoing and forking only keep them. Other threads may use it while `improve` runs."""

    def __init__(self, plant: Plant, plan: Plan) -> None:
        self.plant = plant
        self._plan = plan
        self._past: list[Plan] = []
        self._undone: list[Plan] = []
        self._evaluated: tuple[Schedule, Evaluation] | None = None
        self._stops: list[threading.Event] = []
        self._lock = threading.RLock()

    @classmethod
    def of(cls, plant: Plant, schedule: Schedule = (), frozen: Mapping[str, int] | None = None) -> "Workspace":
        """Opens a schedule, also one that breaks rules. It is repaired only if it cannot be read as batches.

        A batch that begins in its machine's first `frozen` slots is pinned.
        """
        verdict = verify(plant, schedule)
        for violation in verdict.violations:
            if violation.rule == "unknown":
                raise LotsmithError(f"the plan is not one for this plant: {violation}")
        is_readable = not any(violation.rule in _UNREADABLE for violation in verdict.violations)
        return cls(plant, plan_of(plant, verdict.schedule if is_readable else repaired(plant, schedule), frozen))

    @property
    def plan(self) -> Plan:
        return self._plan

    def evaluate(self) -> Evaluation:
        """The plan's costs, broken rules, stock and orders."""
        with self._lock:
            schedule = self._plan.schedule
            if self._evaluated is None or self._evaluated[0] is not schedule:
                self._evaluated = schedule, Evaluation(self.plant, schedule)
            return self._evaluated[1]

    def edit(self, edit: Edit) -> Plan:
        """Makes an edit. One that is refused raises LotsmithError, and changes nothing."""
        with self._lock:
            self._adopt(edited(self.plant, self._plan, edit))
            return self._plan

    def undo(self) -> Plan:
        return self._step(self._past, self._undone, "there is nothing to undo")

    def redo(self) -> Plan:
        return self._step(self._undone, self._past, "there is nothing to redo")

    def fork(self) -> "Workspace":
        """A workspace with the same plan and history, to try something in. Neither changes the other."""
        with self._lock:
            other = Workspace(self.plant, self._plan)
            other._past = list(self._past)
            other._undone = list(self._undone)
            return other

    def improve(self, options: SolveOptions | None = None) -> Improvement:
        """Solves around the locks from the plan as it is, even a broken one. A better plan is one step to undo.

        The bounds that `options.progress` is given hold around the pins only.
        """
        options = options or SolveOptions()
        if options.start is not None:
            raise LotsmithError("a workspace is improved from its own plan, so it takes no other start")
        stop = options.stop or threading.Event()
        with self._lock:
            plan = self._plan
            current = self.evaluate()
            self._stops.append(stop)
        try:
            start = repaired(self.plant, plan.schedule, plan.pinned)
            result = solve_with(held_to_pins(self.plant, plan), replace(options, start=start, stop=stop))
        finally:
            self._stops.remove(stop)
        best = plan
        if result.schedule:
            found = verify(self.plant, result.schedule)
            if found.valid and (not current.verdict.valid or found.levels < current.verdict.levels):
                best = successor(self.plant, plan, found.schedule)
        is_claim = result.status in ("optimal", "infeasible")
        status = f"{result.status} around the pins" if is_claim and plan.pinned else result.status
        with self._lock:
            is_adopted = self._plan is plan
            if is_adopted:
                self._adopt(best)
        return Improvement(best, status, is_adopted, result)

    def stop(self) -> None:
        """Ends a running `improve`, which keeps its best plan so far."""
        for stop in list(self._stops):
            stop.set()

    def _adopt(self, plan: Plan) -> None:
        if plan != self._plan:
            self._past.append(self._plan)
            self._undone.clear()
            self._plan = plan

    def _step(self, source: list[Plan], target: list[Plan], refusal: str) -> Plan:
        with self._lock:
            if not source:
                raise LotsmithError(refusal)
            target.append(self._plan)
            self._plan = source.pop()
            return self._plan
