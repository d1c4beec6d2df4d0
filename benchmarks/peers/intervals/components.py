"""A component's stock in the interval model, which never falls below zero.

Stock is linear in time between events, so it is checked only where it can turn upward: before a receipt, before a
supplier starts or reopens, and at the horizon's end. If its users can outrun a supplier, it is also checked where one
of them stops or closes. That is exact, so stages overlap as freely as the checker lets them.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.peers.intervals.sequences import OptionalVisit
from benchmarks.peers.intervals.shop import Flow, Shop

VisitFlow = tuple[str, OptionalVisit, Flow]  # With the machine's name.
RunBy = Callable[[OptionalVisit, int], cp_model.IntVar]


@dataclass
class _Stream:
    """One configuration's visits to one machine, in order, as the component sees them."""

    machine: str
    flow: Flow
    clock: np.ndarray  # By slot from 0: the time on the machine's clock up to which runs have changed the stock.
    visits: list[OptionalVisit] = field(default_factory=list)
    run_before: list[Any] = field(default_factory=lambda: [0])  # The slots run before each visit, and after the last.

    def under_way(self, earliest: int, latest: int) -> tuple[Any, list[OptionalVisit]]:
        """The slots run in the windows that are over by one time, and the other visits that open before another."""
        over = bisect_right(self.visits, earliest, key=lambda visit: visit.high)
        opened = bisect_left(self.visits, latest, key=lambda visit: visit.low)
        return self.run_before[over], self.visits[over:opened]


class Component:
    def __init__(
        self, model: cp_model.CpModel, shop: Shop, name: str, flows: Sequence[VisitFlow], run_by: RunBy
    ) -> None:
        self.model, self.shop, self.name, self.run_by = model, shop, name, run_by
        self.streams = self._streams(flows)
        self.suppliers = [stream for stream in self.streams if stream.flow.per_slot > 0]
        self.users = [stream for stream in self.streams if stream.flow.per_slot < 0]
        self.can_be_outrun = self._can_be_outrun()
        for slot in self._turning_slots():
            model.add(self._stock(slot) >= 0)
        for stream in self.suppliers:
            for visit in stream.visits:
                first_slots = shop.slot_at[stream.machine][visit.low + 1 : visit.high + 1]
                before = np.minimum(first_slots - 1 + stream.flow.lag, shop.plant.time.slots)
                self._check(visit, visit.start - visit.low, before, 0)
        for stream in self.users if self.can_be_outrun else ():
            for visit in stream.visits:
                last_slots = shop.slot_at[stream.machine][visit.low + 1 : visit.high + 1]
                self._check(visit, visit.end - visit.low - 1, last_slots, visit.length)

    def on_hand(self, slot: int) -> Any:
        """At the end of a slot. It gets no variable, since CP-SAT's presolve can stall on so wide a range."""
        stock = self._stock(slot)
        self.model.add(stock >= 0)  # For the linear relaxation.
        return stock

    def _streams(self, flows: Sequence[VisitFlow]) -> list[_Stream]:
        streams: dict[tuple[str, str], _Stream] = {}
        for machine, visit, flow in flows:
            if (machine, visit.name) not in streams:
                clock = np.array(self.shop.clock[machine])
                streams[machine, visit.name] = _Stream(machine, flow, np.pad(clock, (flow.lag, 0))[: len(clock)])
            stream = streams[machine, visit.name]
            # Running totals keep the rows short over a long horizon.
            total = self.model.new_int_var(0, visit.high, "")
            self.model.add(total == stream.run_before[-1] + visit.length)
            stream.visits.append(visit)
            stream.run_before.append(total)
        return list(streams.values())

    def _can_be_outrun(self) -> bool:
        most_taken: dict[str, int] = defaultdict(int)
        for stream in self.users:
            most_taken[stream.machine] = max(most_taken[stream.machine], -stream.flow.per_slot)
        return any(stream.flow.per_slot < sum(most_taken.values()) for stream in self.suppliers)

    def _turning_slots(self) -> list[int]:
        """Those at whose end stock can turn upward whatever the plan. Slots in which all are closed do not count."""
        receipts = np.flatnonzero(self.shop.unmade[self.name].received)
        slots = {*receipts[receipts > 0].tolist(), self.shop.plant.time.slots}
        active = np.flatnonzero(sum(np.diff(stream.clock) for stream in self.streams))
        for stream in self.streams if self.can_be_outrun else self.suppliers:
            steps = np.diff(np.diff(stream.clock)[active]) * np.sign(stream.flow.per_slot)
            slots.update((active[:-1][steps > 0] + 1).tolist())
        return sorted(slots)

    def _unmade(self, slot: int) -> int:
        account = self.shop.unmade[self.name]
        return self.shop.scaled(self.name, account.net[slot - 1] if slot else account.product.stock * account.scale)

    def _stock(self, slot: int) -> Any:
        """At the end of a slot."""
        stock: Any = self._unmade(slot)
        for stream in self.streams:
            now = int(stream.clock[slot])
            run, visits = stream.under_way(now, now)
            stock += stream.flow.per_slot * (run + sum(self.run_by(visit, now) for visit in visits))
        return stock

    def _check(self, own: OptionalVisit, place: Any, slots: np.ndarray, own_run: Any) -> None:
        """If a visit runs, stock is not negative at the end of `slots[place]`, by when the visit has run `own_run`."""
        stock = self._looked_up(place, np.array([self._unmade(slot) for slot in slots]))
        for stream in self.streams:
            times = stream.clock[slots]
            run, visits = stream.under_way(times[0], times[-1])
            for visit in visits:
                run = run + (own_run if visit is own else self._run_until(visit, place, times))
            stock += stream.flow.per_slot * run
        self.model.add(stock >= 0).only_enforce_if(own.runs)

    def _run_until(self, visit: OptionalVisit, place: Any, times: np.ndarray) -> cp_model.IntVar:
        """The slots that a visit has run by `times[place]`."""
        times = times.clip(visit.low, visit.high)
        inside = int(np.argmax(times > visit.low))
        offset = int(times[inside]) - inside
        # Machines mostly keep step within a window, which saves the table.
        in_step = np.array_equal(times, (np.arange(len(times)) + offset).clip(visit.low, visit.high))
        now = place + offset if in_step else self._looked_up(place, times)
        since = self.model.new_int_var(0, max(len(times) + offset, visit.high) - visit.low, "")
        run = self.model.new_int_var(0, visit.high - visit.low, "")
        self.model.add_max_equality(since, [now - visit.start, 0])
        self.model.add_min_equality(run, [since, visit.length])
        return run

    def _looked_up(self, place: Any, values: np.ndarray) -> Any:
        """`values[place]`, of values that never fall. The place is -1 for a visit that does not run."""
        if values[0] == values[-1]:
            return int(values[0])
        index = self.model.new_int_var(0, len(values) - 1, "")
        value = self.model.new_int_var(int(values[0]), int(values[-1]), "")
        self.model.add_max_equality(index, [place, 0])
        self.model.add_element(index, values.tolist(), value)
        return value
