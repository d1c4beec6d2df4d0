"""The load of each machine: the share of its time that the horizon's demand needs, before changeovers and stock.

A machine's time is its open slots in which the calendar rules let something run. Where there is a choice of machines,
demand is split among them as evenly as their rates allow. A load above 100% then means that no split would do.
Demand counts in full packs, and a run that `max_batch` ends loses the time spent on its last, unfilled pack. It
includes components and scrap, and a machine's time is less the cleanings that it cannot do without.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import reduce
from itertools import compress
from operator import or_
from typing import NamedTuple

from lotsmith.model.advice.availability import Availability
from lotsmith.model.advice.needs import Making, Needs, longest_run
from lotsmith.model.plant import CHANGEOVER, CLEAN, Machine, Plant, Product, Resource
from lotsmith.model.plant.findings import Finding, listed_names, warning
from lotsmith.model.plant.working_time import units_by_slot

_FULL = 1 + 1e-9
_LONGEST_TRIED = 200  # In longer runs, one unfilled pack hardly counts.
_HINT = "what opening stock does not cover will run short"


class _Job(NamedTuple):
    """The demand for a configuration."""

    name: str
    parts: list[dict[str, float]]  # For each product, the run slots that each machine would need for all of it.
    slots: dict[str, float]  # The same for the configuration, which runs until its last product is served.


class Loads:
    def __init__(self, plant: Plant, available: Mapping[str, Availability], needs: Needs) -> None:
        self.plant = plant
        self.needs = needs
        runs = {
            name: {each.name: own.may_run(each.name) & ~own.away(each.name) for each in plant.configurations_on(name)}
            for name, own in available.items()
        }
        self.runs = runs
        self.time = {name: reduce(or_, slots.values(), 0) for name, slots in runs.items()}
        self.capacity = {
            name: min(slots.bit_count(), _most_run(plant, available[name].machine, available[name].open.bit_count()))
            for name, slots in self.time.items()
        }
        self.jobs: list[_Job] = []
        for each in plant.configurations:
            # Demand for what can run nowhere still counts against the machines that have any time.
            machines = [name for name in each.machines if runs[name][each.name]]
            machines = machines or [name for name in each.machines if self.capacity[name]]
            parts = [self._run_slots(plant.product_named[name], machines) for name in each.makes]
            slots = {name: max(part[name] for part in parts) for name in machines}
            if any(slots.values()):
                self.jobs.append(_Job(each.name, parts, slots))

    def _run_slots(self, product: Product, machines: list[str]) -> dict[str, float]:
        making = Making(self.plant, product)
        good = making.in_packs(self.needs.to_make(product))
        units = making.units(good)
        return {
            name: max(units / float(product.rate_at(name)), good / self._best_rate(product, name)) for name in machines
        }

    def _best_rate(self, product: Product, machine: str) -> float:
        """The most that reaches stock for each slot of a run. A pack that is never filled has its own warning."""
        rate = product.yield_ * product.rate_at(machine)
        longest = longest_run(self.plant, product, self.plant.machine_named[machine])
        if product.pack is None or longest is None or longest > _LONGEST_TRIED:
            return float(rate)
        packs = Fraction(rate, product.pack)
        best = max(slots * packs.numerator // packs.denominator / slots for slots in range(1, longest + 1))
        return best * float(product.pack) or float(rate)

    def of_resource(self, resource: Resource) -> float | None:
        """The share of it that runs need, in the slots in which they can take place. None if no run uses it."""
        amounts = {
            (each.name, machine): float(amount)
            for each in self.plant.configurations
            for machine in (each.machines if each.uses or each.uses_on else ())
            for name, amount in each.uses_at(machine)
            if name == resource.name
        }
        if not amounts:
            return None
        usable = reduce(or_, (self.runs[machine][name] for name, machine in amounts), 0)
        flags = map(int, f"{usable:b}"[::-1])
        there = float(sum(compress(units_by_slot(self.plant, resource), flags)))
        needed = sum(
            max(min(slots * amounts.get((job.name, name), 0) for name, slots in part.items()) for part in job.parts)
            for job in self.jobs
        )
        return needed / there if there else None

    def by_machine(self) -> dict[str, float | None]:
        """None for a machine that has no time."""
        loads = {name: load for group in self._groups() for name, (load, _) in group.items()}
        return {name: loads[name] if slots else None for name, slots in self.capacity.items()}

    def warnings(self) -> Iterator[Finding]:
        if max(self._evenly().values()) > _FULL:
            fuller: set[str] = set()
            for group in self._groups():
                if (load := self._least_peak(group, fuller)) > _FULL:
                    yield self._overload(list(group), load)
                    fuller |= group.keys()
        yield from self._tools()
        for resource in self.plant.resources:
            if (share := self.of_resource(resource) or 0) > _FULL:
                message = f"demand is beyond what '{resource.name}' can serve: its load is {_percent(share)}"
                yield warning("W012", ("resource", resource.name), message, _HINT)

    def _evenly(self) -> dict[str, float]:
        """Each job in equal shares. Without a choice this is the only split, and mostly it shows that all is well."""
        loads = dict.fromkeys(self.capacity, 0.0)
        for job in self.jobs:
            for name, slots in job.slots.items():
                loads[name] += slots / len(job.slots) / self.capacity[name]
        return loads

    def _groups(self) -> list[dict[str, tuple[float, float]]]:
        """Machines that share their work, with the load and the dual price of each."""
        if all(len(job.slots) == 1 for job in self.jobs):
            return [{name: (load, 1.0)} for name, load in self._evenly().items()]
        from lotsmith.model.advice.balancing import balanced  # Only a choice of machines needs NumPy.

        names = list(self.capacity)
        place = {name: index for index, name in enumerate(names)}
        jobs = [{place[name]: slots / self.capacity[name] for name, slots in job.slots.items()} for job in self.jobs]
        return [{names[index]: found for index, found in group.items()} for group in balanced(jobs, len(names))]

    def _least_peak(self, group: Mapping[str, tuple[float, float]], fuller: set[str]) -> float:
        """A load that some machine of the group reaches in every split, if the `fuller` machines have no time to spare.

        Any prices give such a bound, so a warning does not rest on the simplex method having found the best ones.
        """
        prices = {name: max(price, 0) for name, (_, price) in group.items()}
        total = 0.0
        for job in self.jobs:
            if (machines := job.slots.keys() - fuller) and machines <= group.keys():
                total += max(min(part[m] * prices[m] / self.capacity[m] for m in machines) for part in job.parts)
        return total / sum(prices.values())

    def _overload(self, machines: list[str], load: float) -> Finding:
        share = _percent(load)
        if any(self.capacity[name] < self.plant.time.slots for name in machines):
            share += " of the working time"
        if any(self.capacity[name] < self.time[name].bit_count() for name in machines):
            share += " that cleaning leaves"
        whose = "can make together: their" if machines[1:] else "can make: its"
        message = f"demand is beyond what {listed_names(machines)} {whose} load is {share}, before changeovers"
        return warning("W012", ("machine", machines[0]), message, _HINT)

    def _tools(self) -> Iterator[Finding]:
        """More machines do not help a product whose one mold is in use all the time."""
        jobs = {job.name: job for job in self.jobs}
        for tool in self.plant.tools:
            own = [jobs[name] for name in tool.configurations if name in jobs]
            machines = {machine for job in own for machine in job.slots}
            needed = sum(max(min(part.values()) for part in job.parts) for job in own)
            usable = reduce(or_, map(self.time.__getitem__, machines), 0)
            if tool.away:
                usable = reduce(or_, (self.runs[machine][job.name] for job in own for machine in job.slots), 0)
            time = tool.copies * usable.bit_count()
            if (len(machines) > tool.copies or tool.away) and needed > time * _FULL:
                message = (
                    f"demand is beyond what {tool.attribute} '{tool.name}' can make: it would have to run for"
                    f" {needed:,.1f} slots, and has {time:,}"
                )
                yield warning("W012", ("tool", tool.attribute, tool.name), message, _HINT)


def _percent(load: float) -> str:
    return f"{100 * load:,.{0 if load > 1.01 else 2}f}%"


def _most_run(plant: Plant, machine: Machine, open_slots: int) -> int:
    """The most of its open slots in which a machine can run, given its cleanings. It is at least 1."""
    if (cleaning := machine.cleaning) is None:
        return open_slots
    names = plant.mountable_on(machine.name)
    ways = (plant.changeover_on(machine.name, a, b) for a in names for b in names if a != b)
    quickest = min([cleaning.slots, *(way.slots for way in ways if way.cleans and not way.forbidden)])
    may_open_clean = machine.start is not None and machine.start.kind in (CLEAN, CHANGEOVER)
    first = min(max(cleaning.after - (0 if may_open_clean else machine.since_cleaning), 0), open_slots)
    rounds, rest = divmod(open_slots - first, quickest + cleaning.after)
    return max(first + rounds * cleaning.after + max(rest - quickest, 0), 1)
