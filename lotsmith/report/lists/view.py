"""A result with its evaluation, and with the shifts and marks that several lists need."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from lotsmith.model.plan.batches import runs_of
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.result import ResultData
from lotsmith.model.plant import Machine, Number
from lotsmith.model.plant.clock import moment_after
from lotsmith.report import wording
from lotsmith.report.lists import shifts
from lotsmith.report.lists.shifts import ShiftChanges, Stretch

_CHANGES = {"earlier": "moved earlier", "later": "moved later", "longer": "made longer", "shorter": "made shorter"}


class PlanView:
    """`named_shifts` gives the times at which shifts change, as the option --shifts does."""

    def __init__(self, result: ResultData, named_shifts: str | None = None) -> None:
        self.result = result
        self.plant = result.plant
        self.time = result.plant.time
        self.named_shifts = named_shifts
        self.evaluation = Evaluation(result.plant, result.schedule)
        # As it is written to JSON, since `verify` has it in no other form.
        self.replan: Mapping[str, Any] = result.details.get("replan") or {}
        self._shifts: dict[str | None, list[Stretch]] = {}

    @cached_property
    def shortages(self) -> list[wording.Shortage]:
        return wording.shortages(self.evaluation.accounts.values())

    @cached_property
    def days(self) -> tuple[str, list[Stretch]]:
        """The columns of the tables over time, and what one is called. A day begins with its first shift."""
        return shifts.days(self.time, next(iter(self._shift_changes(self.plant.machines[0]))))

    def shifts_of(self, machine: Machine) -> list[Stretch]:
        if machine.working_time not in self._shifts:
            self._shifts[machine.working_time] = shifts.shifts(self.plant, machine, self._shift_changes(machine))
        return self._shifts[machine.working_time]

    def frozen(self, machine: str) -> int:
        """The slots in which a replan kept the previous plan."""
        return int(self.replan.get("frozen", {}).get(machine, 0))

    def marks(self, machine: str, first: int) -> list[str]:
        """What a planner should know of the work that begins in a slot: "frozen", "released", or how it changed."""
        return ["frozen"] * (first <= self.frozen(machine)) + self._marks.get((machine, first), [])

    def pieces(self, product: str, units: Number, *, up: bool = False) -> Number:
        return wording.pieces(self.plant, product, units, up=up)

    @cached_property
    def _marks(self) -> dict[tuple[str, int], list[str]]:
        marks = defaultdict(list)
        for machine, stays in self.evaluation.stays.items():
            for run in runs_of(self.plant, self.plant.machine_named[machine], stays):
                if run.released:
                    marks[machine, run.stay.first].append("released")
        for change in self.replan.get("changes", ()):
            if after := change["after"]:
                marks[after["machine"], after["first"]].append(_CHANGES.get(change["change"], change["change"]))
        return marks

    def _shift_changes(self, machine: Machine) -> ShiftChanges:
        start = moment_after(self.time, 0) - dt.timedelta(
            seconds=float(self.replan.get("shift", 0) * self.time.slot_seconds)
        )
        return shifts.shift_changes(self.plant, machine, self.named_shifts, start.time())
