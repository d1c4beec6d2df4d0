"""The load of each machine: the share of its time that the horizon's demand needs, before changeovers and stock.

A machine's time is its open slots in which the calendar rules let something run. Where there is a choice of machines,
demand is split among them as evenly as their rates allow. A load above 100% then means that no split would do.
Demand counts in full packs, and a run that `max_batch` ends loses the time spent on its last, unfilled pack.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import reduce
from operator import or_
from typing import NamedTuple

from lotsmith.model.advice.availability import Availability
from lotsmith.model.plant import Configuration, Plant, Product
from lotsmith.model.plant.findings import Finding, listed_names, warning

_FULL = 1 + 1e-9
_LONGEST_TRIED = 200  # In longer runs, one unfilled pack hardly counts.
_HINT = "what opening stock does not cover will run short"


class _Job(NamedTuple):
    """The demand for a configuration."""

    name: str
    parts: list[dict[str, float]]  # For each product, the run slots that each machine would need for all of it.
    slots: dict[str, float]  # The same for the configuration, which runs until its last product is served.


class Loads:
    def __init__(self, plant: Plant, available: Mapping[str, Availability]) -> None:
        self.plant = plant
        runs = {
            name: {each.name: machine.may_run(each.name) for each in plant.configurations_on(name)}
            for name, machine in available.items()
        }
        self.time = {name: reduce(or_, slots.values(), 0) for name, slots in runs.items()}
        self.capacity = {name: slots.bit_count() for name, slots in self.time.items()}
        self.jobs: list[_Job] = []
        for each in plant.configurations:
            # Demand for what can run nowhere still counts against the machines that have any time.
            machines = [name for name in each.machines if runs[name][each.name]]
            machines = machines or [name for name in each.machines if self.capacity[name]]
            parts = [self._run_slots(plant.product_named[name], each, machines) for name in each.makes]
            slots = {name: max(part[name] for part in parts) for name in machines}
            if any(slots.values()):
                self.jobs.append(_Job(each.name, parts, slots))

    def _run_slots(self, product: Product, configuration: Configuration, machines: list[str]) -> dict[str, float]:
        time = self.plant.time
        listed = product.demand[: time.slots]
        period, elapsed = (time.period, time.period_elapsed or 0) if product.demand_by_period else (1, 0)
        repeats = (time.slots + elapsed) // period - (len(listed) + elapsed) // period
        demand = sum(map(float, filter(None, listed))) + float(product.demand_rate) * repeats
        if product.pack is not None:
            demand = math.ceil(demand / float(product.pack) / _FULL) * float(product.pack)
        return {name: demand / self._best_rate(product, configuration, name) for name in machines}

    def _best_rate(self, product: Product, configuration: Configuration, machine: str) -> float:
        """The most that reaches stock for each slot of a run. A pack that is never filled has its own warning."""
        rate = product.rate_at(machine)
        longest = configuration.max_batch_at(machine)
        own = self.plant.machine_named[machine]
        if product.pack is None or longest is None or longest > _LONGEST_TRIED or own.released or own.opening_batch:
            return float(rate)
        packs = Fraction(rate, product.pack)
        best = max(slots * packs.numerator // packs.denominator / slots for slots in range(1, longest + 1))
        return best * float(product.pack) or float(rate)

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
        share = f"{100 * load:,.{0 if load > 1.01 else 2}f}%"
        if any(self.capacity[name] < self.plant.time.slots for name in machines):
            share += " of the working time"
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
            time = tool.copies * reduce(or_, map(self.time.__getitem__, machines), 0).bit_count()
            if len(machines) > tool.copies and needed > time * _FULL:
                message = (
                    f"demand is beyond what {tool.attribute} '{tool.name}' can make: it would have to run for"
                    f" {needed:,.1f} slots, and has {time:,}"
                )
                yield warning("W012", ("tool", tool.attribute, tool.name), message, _HINT)
