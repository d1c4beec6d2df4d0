"""What the machines do, in the interval model: a circuit of optional visits for each machine and window.

A visit is a changeover, then a run of variable length, with idle time around it. A window's first visit is of what
the window before left mounted. Runs stay within their window, so output by the period is linear in their lengths, but
a batch may go on in the next window, and a changeover may reach back into the one before.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, permutations
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.peers.intervals.shop import MachinePlan, Shop, Visit
from lotsmith.model.plant import EMPTY, Changeover, Configuration, Number, Resource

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

    def variables(self) -> list[cp_model.IntVar]:
        flags = [self.present, self.first, self.last, self.runs, *(taken for taken, _ in self.arcs_in)]
        return [*flags, self.begin, self.ready, self.leave, self.start, self.end, self.length]


class Sequences:
    def __init__(self, model: cp_model.CpModel, shop: Shop) -> None:
        self.model, self.shop, self.plant = model, shop, shop.plant
        self.batch_costs: list[Any] = []
        # By machine, then a dict by configuration for each of its windows.
        self.visits = {machine: self._add_machine(machine) for machine in shop.windows}
        for resource in self.plant.resources:
            self._add_resource(resource)
        self._add_tools()

    def cost(self) -> Any:
        weights, arcs = self.shop.weights, [arc for _, visit in self.each() for arc in visit.arcs_in]
        costs = [float(weights.changeover_cost * way.cost + weights.changeover_time * way.slots) for _, way in arcs]
        changeovers = cp_model.LinearExpr.weighted_sum([taken for taken, _ in arcs], costs)
        return cp_model.LinearExpr.sum([changeovers, *self.batch_costs])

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
            if name != EMPTY:
                self._add_batches(machine, self.plant.configuration_named[name], visits)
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

    def _add_batches(self, machine: str, configuration: Configuration, visits: list[OptionalVisit]) -> None:
        """The shortest batch, and the cost of each.

        One that goes on past its window hands its slots on to the next, and is paid once. The horizon may cut it short.
        """
        model = self.model
        least = configuration.min_batch_at(machine)
        cost = float(self.shop.weights.batch_cost * configuration.batch_cost)
        if least <= 1 and not cost:
            return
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
            if cost:
                self.batch_costs.append(cost * (visit.runs - goes_on if following else visit.runs))

    def _add_resource(self, resource: Resource) -> None:
        model, shop = self.model, self.shop
        held = [each for machine, visit in self.each() for each in self._holds(machine, visit, resource.name)]
        intervals = [interval for interval, _ in held]
        demands = [shop.whole_units(resource.name, amount) for _, amount in held]
        units = shop.whole_units(resource.name, resource.units)
        passed = 0
        for count, stretch in groupby(shop.available(resource)):
            slots = len(list(stretch))
            if count < units:
                intervals.append(model.new_fixed_size_interval_var(passed, slots, ""))
                demands.append(units - count)
            passed += slots
        model.add_cumulative(intervals, demands, units)

    def _holds(self, machine: str, visit: OptionalVisit, resource: str) -> Iterator[tuple[Any, Number]]:
        """The intervals in which a visit's changeover and its run hold a resource, each with its amount."""
        model = self.model
        by_amount = defaultdict(list)
        for taken, way in visit.arcs_in:
            if way.slots and resource in way.uses:
                by_amount[way.holds[resource]].append((taken, way))
        for amount, arcs in by_amount.items():
            used, lengths = model.new_bool_var(""), sorted({way.slots for _, way in arcs})
            model.add(used == sum(taken for taken, _ in arcs))
            size = model.new_int_var_from_domain(cp_model.Domain.from_values(lengths), "")
            yield model.new_optional_interval_var(visit.begin, size, visit.ready, used, ""), amount
        uses = {} if visit.name == EMPTY else dict(self.plant.configuration_named[visit.name].uses_at(machine))
        if resource in uses:
            yield model.new_optional_interval_var(visit.start, visit.length, visit.end, visit.runs, ""), uses[resource]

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


def run_by(model: cp_model.CpModel, visit: OptionalVisit, now: int) -> cp_model.IntVar:
    """The slots that a visit has run by a time within its window."""
    since, run = (model.new_int_var(0, now - visit.low, "") for _ in range(2))
    model.add_max_equality(since, [now - visit.start, 0])
    model.add_min_equality(run, [since, visit.length])
    model.add(run >= visit.length - (visit.high - now))  # For the linear relaxation.
    return run


def _slots(arcs: list[Arc]) -> Any:
    return cp_model.LinearExpr.weighted_sum([taken for taken, _ in arcs], [way.slots for _, way in arcs])
