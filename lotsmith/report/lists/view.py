"""A result with the figures that several lists need, each worked out once."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from lotsmith.model.plan.ledger import Account, ledger
from lotsmith.model.plan.result import ResultData
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import RUN, Machine, Number
from lotsmith.model.plant.clock import moment_after
from lotsmith.report import wording
from lotsmith.report.lists import shifts
from lotsmith.report.lists.shifts import ShiftChanges, Stretch

_CHANGES = {"earlier": "moved earlier", "later": "moved later", "longer": "made longer", "shorter": "made shorter"}


class PlanView:
    """`named_shifts` gives the times at which shifts change, as the option --shifts does."""

    def __init__(self, result: ResultData, named_shifts: str | None = None) -> None:
        self.result, self.plant, self.time = result, result.plant, result.plant.time
        self.named_shifts = named_shifts
        self.audits = wording.audits(result.plant, result.schedule)
        # As it is written to JSON, since `verify` has it in no other form.
        self.replan: Mapping[str, Any] = result.details.get("replan") or {}
        self._shifts: dict[str | None, list[Stretch]] = {}

    @cached_property
    def accounts(self) -> dict[str, Account]:
        return ledger(self.plant, self.result.schedule)

    @cached_property
    def shortages(self) -> list[wording.Shortage]:
        return wording.shortages(self.accounts.values())

    @cached_property
    def changeovers(self) -> list[wording.PlannedChangeover]:
        """Earliest first."""
        found = (planned for audit in self.audits for planned in wording.changeovers_on(audit))
        return sorted(found, key=lambda planned: planned.first)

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
        for audit in self.audits:
            machine = audit.machine
            begun: list[Stay] = [stay for _, stay in audit.steps() if stay.state == RUN][: len(machine.released)]
            if machine.opening_batch is not None:
                begun += [stay for stay in audit.stays[:1] if stay.held == audit.start]
            for stay in begun:
                marks[machine.name, stay.first].append("released")
        for change in self.replan.get("changes", ()):
            if after := change["after"]:
                marks[after["machine"], after["first"]].append(_CHANGES.get(change["change"], change["change"]))
        return marks

    def _shift_changes(self, machine: Machine) -> ShiftChanges:
        start = moment_after(self.time, 0) - dt.timedelta(
            seconds=float(self.replan.get("shift", 0) * self.time.slot_seconds)
        )
        return shifts.shift_changes(self.plant, machine, self.named_shifts, start.time())
