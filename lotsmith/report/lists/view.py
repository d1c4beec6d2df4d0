"""A result with its evaluation, and with the shifts and marks that several lists need."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lotsmith.model.plan.batches import made_by, runs_of
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.expiry import Expiry, expiries
from lotsmith.model.plan.purchases import MaterialPlan, material_plans
from lotsmith.model.plan.result import ResultData
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import Machine, Number, Tool
from lotsmith.model.plant.clock import DAY_SECONDS, moment_after, overlapped_slots
from lotsmith.report import usage, wording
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
        self._away: dict[Tool, np.ndarray] = {}
        self._arrived: dict[str, np.ndarray] = {}

    @cached_property
    def shortages(self) -> list[wording.Shortage]:
        return wording.shortages(self.evaluation.accounts.values())

    @cached_property
    def materials(self) -> list[MaterialPlan]:
        return material_plans(self.evaluation)

    @cached_property
    def expiries(self) -> list[Expiry]:
        return expiries(self.evaluation)

    @cached_property
    def resource_uses(self) -> list[usage.ResourceUse]:
        return usage.resource_uses(self.evaluation.holdings)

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
        """What a planner should know of the work that begins in a slot: frozen, released, pinned, or a change."""
        return ["frozen"] * (first <= self.frozen(machine)) + self._marks.get((machine, first), [])

    def is_pinned(self, stay: Stay) -> bool:
        return "pinned" in self._marks.get((stay.machine, stay.first), ())

    def away(self, tool: Tool) -> np.ndarray:
        """Whether a tool is away, with index 0 for slot 1."""
        if tool not in self._away:
            flags = self._away[tool] = np.zeros(self.time.slots, dtype=bool)
            for slots in (slots for during in tool.away for slots in overlapped_slots(self.time, during)):
                flags[slots.start - 1 : slots.stop - 1] = True
        return self._away[tool]

    def made_by_then(self, product: str, slot: int) -> Number:
        """The good units that all machines have packed by the end of a slot, in stock or still in their lead time."""
        account = self.evaluation.accounts[product]
        if (arrives := slot + account.product.lead_time) <= self.time.slots:
            if product not in self._arrived:
                self._arrived[product] = np.insert(account.output.cumsum(), 0, 0)
            return account.quantity(self._arrived[product][arrives])
        made: Number = 0
        for batch in (batch for batches in account.runs.values() for batch in batches if batch.first <= slot):
            slots = sum(max(min(segment.last, slot) - segment.first + 1, 0) for segment in batch.segments)
            made += made_by(self.plant, replace(batch, slots=slots))[product]
        return made

    def day_and_time(self, slots: int) -> str:
        """When so many slots have passed. A time past the horizon always has its day."""
        if slots <= self.time.slots and (slots + 1) * self.time.slot_seconds <= DAY_SECONDS:
            return wording.clock_label(self.time, slots)
        day = wording.day_label(self.time, moment_after(self.time, slots).date())
        return f"{day} {wording.time_of_day(self.time, slots)}"

    def pieces(self, product: str, units: Number, *, up: bool = False) -> Number:
        return wording.pieces(self.plant, product, units, up=up)

    @cached_property
    def _marks(self) -> dict[tuple[str, int], list[str]]:
        marks = defaultdict(list)
        for machine, stays in self.evaluation.stays.items():
            for run in runs_of(self.plant, self.plant.machine_named[machine], stays):
                if run.released:
                    marks[machine, run.stay.first].append("released")
                if run.pin:
                    marks[machine, run.stay.first].append("pinned")
        for change in self.replan.get("changes", ()):
            if after := change["after"]:
                marks[after["machine"], after["first"]].append(_CHANGES.get(change["change"], change["change"]))
        return marks

    def _shift_changes(self, machine: Machine) -> ShiftChanges:
        start = moment_after(self.time, 0) - dt.timedelta(
            seconds=float(self.replan.get("shift", 0) * self.time.slot_seconds)
        )
        return shifts.shift_changes(self.plant, machine, self.named_shifts, start.time())
