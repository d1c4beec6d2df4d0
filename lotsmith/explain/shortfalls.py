"""Finds demand that cannot be met even at full speed and with no changeover, by counting open slots."""

from collections.abc import Iterator, Mapping

import numpy as np

from lotsmith.explain.restrictions import closed_time, orders_due
from lotsmith.model.ir.flows import expand_flows
from lotsmith.model.ir.item import ItemIR, expand_items
from lotsmith.model.plant import RUN, Configuration, Plant, State
from lotsmith.model.plant.findings import figure, listed, locate, slots_text
from lotsmith.model.plant.working_time import open_flags
from lotsmith.report.wording import stretch_label
from lotsmith.support.diagnostics import Diagnostic


def shortfalls(plant: Plant) -> Iterator[Diagnostic]:
    """An error for each product, or else each group of machines, that falls short, with notes on their closed time."""
    if not plant.no_backorders:
        return
    count = _Count(plant)
    unserved = {c.name: errors for c in plant.configurations if (errors := list(count.unserved(c)))}
    for group in dict.fromkeys(frozenset(configuration.machines) for configuration in plant.configurations):
        confined = [configuration for configuration in plant.configurations if group >= set(configuration.machines)]
        errors = [error for configuration in confined for error in unserved.get(configuration.name, ())]
        if errors := errors or list(count.overload(group, confined)):
            yield from errors
            closures = (one for m in plant.machines if m.name in group for one in closed_time(plant, m))
            yield from (Diagnostic("note", "N500", one.text, one.span(plant)) for one in closures)


def backorders_note(plant: Plant) -> Diagnostic:
    hint = "without this, the plan shows what runs short and when"
    return Diagnostic("note", "N500", "no product may run short", locate(plant.origins, ("no_backorders",)), hint)


def slot_text(plant: Plant, slot: int) -> str:
    return f"slot {slot} ({stretch_label(plant.time, slot, slot)})"


class _Count:
    """Its arrays have an entry for the end of each period, and hold whole numbers of any size."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.ends = np.array(plant.time.period_ends())
        flows = (flow for machine in plant.machines for flow in expand_flows(plant, machine.name))
        self.products: Mapping[str, ItemIR] = expand_items(plant, flows)
        self.open_so_far = {
            machine.name: np.frombuffer(open_flags(plant, machine), dtype=bool).cumsum()[self.ends - 1]
            for machine in plant.machines
        }

    def unserved(self, configuration: Configuration) -> Iterator[Diagnostic]:
        for name in configuration.makes:
            product = self.plant.product_named[name]
            rates = self._rates(configuration, name)
            pack = int((product.pack or 0) * self.products[name].scale) or 1
            made = sum(
                (self.open_so_far[machine].astype(object) * rate + self._begun(configuration, name, machine))
                // pack
                * pack
                for machine, rate in rates.items()
            )
            if (late := self._lacking(name) > made).any():
                slot = int(self.ends[late.argmax()])
                scale = self.products[name].scale
                due = sum(product.demand_until(slot, self.plant.time))
                lacks = (self._lacking(name) - made)[late.argmax()] / scale
                always = all(self.open_so_far[machine][late.argmax()] == slot for machine in rates)
                where = ("slot" if always else "open slot") + f" of {listed(list(rates))}" * (len(rates) > 1)
                orders, order = orders_due(self.plant, name, slot)
                message = (
                    f"'{name}' cannot be served in {slot_text(self.plant, slot)}: {figure(due)} are due by then"
                    f"{orders}, but its stock and running in every {where} give {figure(due - lacks)}"
                ) + (f", in full packs of {figure(product.pack)}" if product.pack else "")
                place = locate(self.plant.origins, order or ("product", name, "demand"))
                yield Diagnostic("error", "E500", message, place, f"it lacks {figure(lacks)}")

    def overload(self, group: frozenset[str], confined: list[Configuration]) -> Iterator[Diagnostic]:
        """`confined` are the configurations that fit no other machine. Each is counted at its best rate."""
        runs = {c.name: np.max([self._slots_needed(c, name) for name in c.makes], axis=0) for c in confined}
        needed = np.sum(list(runs.values()), axis=0)
        available = np.sum([self.open_so_far[m] for m in group], axis=0)
        if not (over := needed > available).any():
            return
        at = int(over.argmax())
        names = [name for name in self.open_so_far if name in group]
        slot = int(self.ends[at])
        machines = listed([f"'{name}'" for name in names])
        message = (
            f"machine{'s' * (len(names) > 1)} {machines} cannot serve the demand up to {slot_text(self.plant, slot)}: "
            f"that takes {slots_text(int(needed[at]))} of running, before any changeover"
        )
        if available[at] != slot:
            message += f", and {'they are' if len(names) > 1 else 'it is'} open for {available[at]}"
        shares = [
            f"{slots[at]} for '{name}'" for name, slots in sorted(runs.items(), key=lambda r: -r[1][at]) if slots[at]
        ]
        yield Diagnostic("error", "E501", message, locate(self.plant.origins, ("machine", names[0])), listed(shares))

    def _slots_needed(self, configuration: Configuration, name: str) -> np.ndarray:
        pack = int((self.plant.product_named[name].pack or 0) * self.products[name].scale) or 1
        begun = sum(self._begun(configuration, name, machine) for machine in configuration.machines)
        to_make = np.maximum(-(-self._lacking(name) // pack) * pack - begun, 0)
        return np.asarray(-(-to_make // max(self._rates(configuration, name).values())))

    def _begun(self, configuration: Configuration, name: str, machine: str) -> int:
        """What an opening run has already put in its next pack."""
        product = self.plant.product_named[name]
        opening = self.plant.machine_named[machine]
        if not product.pack or opening.start != State(RUN, configuration.name):
            return 0
        return int(product.rate_at(machine) * (opening.elapsed or 0) % product.pack * self.products[name].scale)

    def _lacking(self, name: str) -> np.ndarray:
        return np.maximum(-self.products[name].scaled_net[self.ends - 1], 0)

    def _rates(self, configuration: Configuration, name: str) -> dict[str, int]:
        product = self.plant.product_named[name]
        scale = self.products[name].scale
        return {machine: int(product.rate_at(machine) * scale) for machine in configuration.machines}
