"""What the machines do, in the interval model: a circuit of optional visits for each machine and window.

A visit is a changeover, then a run of variable length, with idle time around it. A window's first visit is of what
the window before left mounted. Runs stay within their window, so output by the period is linear in their lengths, but
a batch may go on in the next window, and a changeover may reach back into the one before.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise, permutations
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.peers.intervals.shop import MachinePlan, Shop, Visit
from lotsmith.model.plant import EMPTY, Changeover
from lotsmith.model.plant.working_time import units_by_slot

Arc = tuple[cp_model.IntVar, Changeover]


class OptionalVisit:
    """The variables of a Visit. It lasts from `begin` until `leave`, when the next changeover begins."""

    def __init__(self, model: cp_model.CpModel, window: int, name: str, earliest: int, low: int, high: int) -> None:
        self.window, self.name, self.low, self.high = window, name, low, high
        self.present, self.first, self.last, self.runs = (model.new_bool_var("") for _ in range(4))
        self.begin, self.ready, self.leave = (model.new_int_var(earliest, high, "") for _ in range(3))
        self.start, self.end = (model.new_int_var(low, high, "") for _ in range(2))
        self.length = model.new_int_var(0, 0 if name == EMPTY else high - low, "")
        self.arcs_in: list[Arc] = []
        self.arcs_out: list[Arc] = []
        model.add(self.end == self.start + self.length)
        model.add(self.length >= self.runs)
        model.add(self.length <= (high - low) * self.runs)
        model.add_implication(self.runs, self.present)
        model.add(self.ready <= self.start).only_enforce_if(self.runs)
        model.add(self.end <= self.leave).only_enforce_if(self.runs)
        model.add(self.start == low).only_enforce_if(~self.runs)
        # One changeover cannot follow straight on another.
        model.add(self.leave >= self.ready + self.present - self.first)


class Sequences:
    def __init__(self, model: cp_model.CpModel, shop: Shop) -> None:
        self.model, self.shop, self.plant = model, shop, shop.plant
        # By machine, then a dict by configuration for each of its windows.
        self.visits = {machine: self._add_machine(machine) for machine in shop.windows}
        self._add_resources()
        self._add_tools()

    def cost(self) -> Any:
        weights, arcs = self.shop.weights, [arc for _, visit in self.each() for arc in visit.arcs_in]
        costs = [float(weights.changeover_cost * way.cost + weights.changeover_time * way.slots) for _, way in arcs]
        return cp_model.LinearExpr.weighted_sum([taken for taken, _ in arcs], costs)

    def each(self) -> list[tuple[str, OptionalVisit]]:
        return [(m, visit) for m, windows in self.visits.items() for window in windows for visit in window.values()]

    def hint(self, plan: MachinePlan) -> None:
        planned = {(m, visit.window, visit.configuration): visit for m, visits in plan.items() for visit in visits}
        steps = {(m, b.window, a.configuration, b.configuration) for m in plan for a, b in pairwise(plan[m])}
        for machine, visit in self.each():
            known = planned.get((machine, visit.window, visit.name))
            self.model.add_hint(visit.present, known is not None)
            self.model.add_hint(visit.length, known.length if known else 0)
            if known and known.length:
                self.model.add_hint(visit.start, known.start)
            for taken, way in visit.arcs_in:
                self.model.add_hint(taken, (machine, visit.window, way.source, way.target) in steps)

    def plan(self, values: Sequence[int]) -> MachinePlan:
        plan: MachinePlan = defaultdict(list)
        chosen = [(machine, visit) for machine, visit in self.each() if values[visit.present.index]]
        chosen.sort(key=lambda pair: (pair[1].window, -values[pair[1].first.index], values[pair[1].begin.index]))
        for machine, visit in chosen:
            times = (values[variable.index] for variable in (visit.begin, visit.start, visit.length))
            plan[machine].append(Visit(visit.window, visit.name, *times))
        return plan

    def _add_machine(self, machine: str) -> list[dict[str, OptionalVisit]]:
        model, names, spans = self.model, self.plant.mountable_on(machine), self.shop.windows[machine]
        ways = [self.plant.changeover_on(machine, *pair) for pair in permutations(names, 2)]
        ways = [way for way in ways if not way.forbidden]
        longest = max((way.slots for way in ways), default=0)
        earliest = [max(low - longest, 0) for low, _ in spans.values()]
        borders: list[Any] = [
            model.new_int_var(a, low, "") for a, (low, _) in zip(earliest, spans.values(), strict=True)
        ]
        borders.append(self.shop.clock[machine][-1])
        windows = []
        for (number, span), soonest, (opens, closes) in zip(spans.items(), earliest, pairwise(borders), strict=True):
            windows.append({name: OptionalVisit(model, number, name, soonest, *span) for name in names})
            self._add_circuit(windows[-1], ways, opens, closes)
        if start := self.plant.machine_named[machine].start:
            model.add(windows[0][start.configuration].first == 1)
        elif EMPTY in names:
            model.add(windows[0][EMPTY].first == 0)
        for name in names:
            visits = [window[name] for window in windows]
            for before, after in pairwise(visits):
                model.add(before.last == after.first)
            if name != EMPTY and (least := self.plant.configuration_named[name].min_batch_at(machine)) > 1:
                self._add_min_batch(visits, least)
        return windows

    def _add_circuit(self, visits: dict[str, OptionalVisit], ways: list[Changeover], opens: Any, closes: Any) -> None:
        model, node = self.model, {name: number for number, name in enumerate(visits, 1)}
        circuit: list[tuple[int, int, Any]] = []
        for way in ways:
            taken, before, after = model.new_bool_var(""), visits[way.source], visits[way.target]
            circuit.append((node[way.source], node[way.target], taken))
            before.arcs_out.append((taken, way))
            after.arcs_in.append((taken, way))
            model.add(before.leave == after.begin).only_enforce_if(taken)
            if not way.slots:  # It cannot lead to idling.
                model.add_implication(taken, after.runs)
                model.add(after.start == after.begin).only_enforce_if(taken)
        for name, visit in visits.items():
            here = node[name]
            circuit += [(0, here, visit.first), (here, 0, visit.last), (here, here, ~visit.present)]
            model.add(visit.ready == visit.begin + _slots(visit.arcs_in))
            model.add(visit.begin == opens).only_enforce_if(visit.first)
            model.add(visit.leave == closes).only_enforce_if(visit.last)
        model.add_circuit(circuit)
        # This follows from the rest, but tells the linear relaxation of the machine's capacity.
        model.add(sum(visit.length + _slots(visit.arcs_in) for visit in visits.values()) <= closes - opens)

    def _add_min_batch(self, visits: list[OptionalVisit], least: int) -> None:
        """A batch that goes on past its window hands its slots on to the next. The horizon may cut it short."""
        model = self.model
        earlier: Any = 0
        for visit, following in zip(visits, [*visits[1:], None], strict=True):
            goes_on, handed_on = model.new_bool_var(""), model.new_int_var(0, least, "")
            model.add(visit.length + earlier >= least * (visit.runs - goes_on))
            model.add(visit.end == visit.high).only_enforce_if(goes_on)
            model.add_bool_and(visit.runs, visit.last).only_enforce_if(goes_on)
            if following:
                model.add_implication(goes_on, following.runs)
                model.add(following.start == following.low).only_enforce_if(goes_on)
            model.add(handed_on <= visit.length + earlier)
            model.add(handed_on <= least * goes_on)
            earlier = handed_on

    def _add_resources(self) -> None:
        model, clock = self.model, next(iter(self.shop.clock.values()))
        for resource in self.plant.resources:
            intervals = []
            for _, visit in self.each():
                if arcs := [(taken, way) for taken, way in visit.arcs_in if way.slots and resource.name in way.uses]:
                    used, lengths = model.new_bool_var(""), sorted({way.slots for _, way in arcs})
                    model.add(used == sum(taken for taken, _ in arcs))
                    size = model.new_int_var_from_domain(cp_model.Domain.from_values(lengths), "")
                    intervals.append(model.new_optional_interval_var(visit.begin, size, visit.ready, used, ""))
            demands, passed = [1] * len(intervals), 0
            units = zip(units_by_slot(self.plant, resource), pairwise(clock), strict=True)
            for count, stretch in groupby(count for count, (before, after) in units if after > before):
                slots = len(list(stretch))
                if count < resource.units:
                    intervals.append(model.new_fixed_size_interval_var(passed, slots, ""))
                    demands.append(resource.units - count)
                passed += slots
            model.add_cumulative(intervals, demands, resource.units)

    def _add_tools(self) -> None:
        """A visit holds its tool until the changeover away has ended, unless the next visit takes the tool over."""
        model, holders = self.model, defaultdict(list)
        for machine, visit in self.each():
            for tool in self.shop.tools[visit.name]:
                holders[tool].append((machine, visit))
        for tool, visits in holders.items():
            if len({machine for machine, _ in visits}) <= tool.copies:
                continue
            intervals = []
            for _, visit in visits:
                size, freed = (model.new_int_var(0, visit.high, "") for _ in range(2))
                away = [(taken, way) for taken, way in visit.arcs_out if way.target not in tool.configurations]
                model.add(freed == visit.leave + _slots(away))
                intervals.append(model.new_optional_interval_var(visit.begin, size, freed, visit.present, ""))
            model.add_cumulative(intervals, [1] * len(intervals), tool.copies)


def _slots(arcs: list[Arc]) -> Any:
    return cp_model.LinearExpr.weighted_sum([taken for taken, _ in arcs], [way.slots for _, way in arcs])
