"""Finds demand that cannot be met even at full speed and with no changeover, by counting open slots.

The count leaves out all that can only make things worse: what other products take, expiry, cleaning and the scrap of
later runs.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from lotsmith.explain.restrictions import closed_time, orders_due
from lotsmith.model.advice.needs import Needs, in_open_pack
from lotsmith.model.ir.flows import expand_flows
from lotsmith.model.ir.item import ItemIR, expand_items
from lotsmith.model.plant import RUN, Configuration, Plant, Product, State
from lotsmith.model.plant.findings import figure, listed, locate, slots_text
from lotsmith.model.plant.working_time import open_flags
from lotsmith.report.text import number
from lotsmith.report.wording import stretch_label
from lotsmith.support.diagnostics import Diagnostic


def shortfalls(plant: Plant) -> Iterator[Diagnostic]:
    """An error for each product, or else each group of machines, that falls short, with notes on their closed time."""
    if not plant.no_backorders:
        return
    yield from _materials(plant)
    count = _Count(plant)
    unserved = {c.name: errors for c in plant.configurations if (errors := list(count.unserved(c)))}
    for group in dict.fromkeys(frozenset(configuration.machines) for configuration in plant.configurations):
        confined = [configuration for configuration in plant.configurations if group >= set(configuration.machines)]
        errors = [error for configuration in confined for error in unserved.get(configuration.name, ())]
        if errors := errors or list(count.overload(group, confined)):
            yield from errors
            closures = (one for m in plant.machines if m.name in group for one in closed_time(plant, m))
            yield from (Diagnostic("note", "N500", one.text, one.span(plant)) for one in closures)


def _materials(plant: Plant) -> Iterator[Diagnostic]:
    for balance in Needs(plant).balances():
        if balance.runs_out is not None:
            message = f"'{balance.name}' runs out by {slot_text(plant, balance.runs_out)} if demand is served on time"
            hint = f"its stock and receipts fall short by at least {number(balance.missing)}"
            yield Diagnostic("error", "E500", message, locate(plant.origins, ("material", balance.name)), hint)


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
        self._open = {
            machine.name: np.frombuffer(b"\0" + open_flags(plant, machine), dtype=bool).cumsum()
            for machine in plant.machines
        }
        self.open_so_far = {name: slots[self.ends] for name, slots in self._open.items()}
        # An opening run may give these back, which the count would miss.
        running = {each.start.configuration for each in plant.machines if each.start and each.start.kind == RUN}
        packed = (
            each for each in plant.products if each.pack and plant.configuration_making[each.name].name in running
        )
        self.uncounted = {name for product in packed for name, _ in product.consumes}

    def unserved(self, configuration: Configuration) -> Iterator[Diagnostic]:
        for name in configuration.makes:
            product = self.plant.product_named[name]
            rates = self._rates(configuration, name)
            made = sum(self._most_arrived(configuration, product, machine) for machine in rates)
            if (late := self._lacking(name) > made).any():
                slot = int(self.ends[late.argmax()])
                scale = self.products[name].scale
                due = sum(product.demand_until(slot, self.plant.time))
                lacks = (self._lacking(name) - made)[late.argmax()] / scale
                always = all(self.open_so_far[machine][late.argmax()] == slot for machine in rates)
                where = ("slot" if always else "open slot") + f" of {listed(list(rates))}" * (len(rates) > 1)
                orders, order = orders_due(self.plant, name, slot)
                supply = "its stock" + ", receipts" * (self.products[name].scaled_received is not None)
                message = (
                    f"'{name}' cannot be served in {slot_text(self.plant, slot)}: {figure(due)} are due by then"
                    f"{orders}, but {supply} and running in every {where} give {self._at_most(product)}"
                    f"{figure(due - lacks)}{_losses(product)}"
                )
                place = locate(self.plant.origins, order or ("product", name, "demand"))
                yield Diagnostic("error", "E500", message, place, f"it lacks {figure(lacks)}")

    def _most_arrived(self, configuration: Configuration, product: Product, machine: str) -> np.ndarray:
        scale = self.products[product.name].scale
        pack = int((product.pack or 0) * scale) or 1
        slots = self._open[machine][np.maximum(self.ends - product.lead_time, 0)].astype(object)
        good = slots * self._rates(configuration, product.name)[machine] + self._begun(
            configuration, product.name, machine
        )
        if self.plant.machine_named[machine].start != State(RUN, configuration.name):
            good = np.maximum(good - int(product.yield_ * product.startup_scrap * scale), 0)
        return np.asarray(good // pack * pack)

    def _at_most(self, product: Product) -> str:
        is_taken = any(name == product.name for each in self.plant.products for name, _ in each.consumes)
        return "at most " * bool(is_taken or product.startup_scrap or product.shelf_life is not None)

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
        return int(in_open_pack(product, opening) * self.products[name].scale)

    def _lacking(self, name: str) -> np.ndarray:
        lacking = np.maximum(-self.products[name].scaled_net[self.ends - 1], 0)
        return np.zeros_like(lacking) if name in self.uncounted else lacking

    def _rates(self, configuration: Configuration, name: str) -> dict[str, int]:
        product = self.plant.product_named[name]
        scale = self.products[name].scale
        return {machine: int(product.yield_ * product.rate_at(machine) * scale) for machine in configuration.machines}


def _losses(product: Product) -> str:
    """What stands between a run slot and stock."""
    clauses = [
        f"in full packs of {figure(product.pack or 0)}" * bool(product.pack),
        "less scrap" * bool(product.startup_scrap or product.yield_ != 1),
        f"after a lead time of {slots_text(product.lead_time)}" * bool(product.lead_time),
    ]
    return "".join(f", {clause}" for clause in clauses if clause)
