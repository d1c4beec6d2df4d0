"""Warnings about what is legal in a plant but probably unmeant."""

from collections.abc import Iterator
from itertools import accumulate

from lotsmith.model.advice.states import state_warnings
from lotsmith.model.plan.rules import duration_of
from lotsmith.model.plant import RUN, Machine, Plant, Product
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.findings import Finding, figure, slots_text, warning


def warnings(plant: Plant) -> Iterator[Finding]:
    for configuration in plant.configurations:
        for name in configuration.makes:
            yield from _product(plant.product_named[name])
            yield from _batch(plant, plant.product_named[name], configuration.name, configuration.min_batch)
    for machine in plant.machines:
        yield from _load(plant, machine)
        yield from _owed_time(plant, machine)
    yield from _unused(plant)
    yield from state_warnings(plant)


def _product(product: Product) -> Iterator[Finding]:
    name = product.name
    if product.buffer is not None and product.stock > product.buffer:
        message = f"'{name}' opens with {figure(product.stock)}, above its buffer of {figure(product.buffer)}"
        yield warning("W008", ("product", name, "stock"), message, "it cannot run until demand has drained it")
    if not (product.demand_rate or any(product.demand) or product.stock < 0):
        yield warning("W011", ("product", name), f"'{name}' has no demand")


def _batch(plant: Plant, product: Product, configuration: str, slots: int) -> Iterator[Finding]:
    made = product.rate * slots
    if product.buffer is None or made <= product.buffer:
        return
    due = [0.0, *accumulate(map(float, product.demand_until(max(plant.time.slots, len(product.demand)), plant.time)))]
    within = min(slots, len(due) - 1)
    taken = max(map(float.__sub__, due[within:], due)) + float((slots - within) * product.demand_rate)
    if made - taken > product.buffer * (1 + 1e-9) + taken * 1e-9:
        message = (
            f"a minimum batch of '{product.name}' makes {figure(made)} while demand takes at most {figure(taken)},"
            f" so it never fits the buffer of {figure(product.buffer)}"
        )
        hint = "it can run only against a backlog, or as the horizon ends; shorten min_batch or raise the buffer"
        yield warning("W010", ("configuration", configuration, "min_batch"), message, hint)


def _load(plant: Plant, machine: Machine) -> Iterator[Finding]:
    slots = plant.time.slots

    def run_slots(product: Product) -> float:
        listed = product.demand[:slots]
        return (sum(map(float, listed)) + float(product.demand_rate) * (slots - len(listed))) / float(product.rate)

    configurations = plant.configurations_on(machine.name)
    needed = sum(max(run_slots(plant.product_named[name]) for name in each.makes) for each in configurations)
    if needed > slots * (1 + 1e-9):
        load = f"{100 * needed / slots:,.{0 if needed > 1.01 * slots else 2}f}%"
        message = f"demand is beyond what '{machine.name}' can make: its load is {load}, before changeovers"
        yield warning("W012", ("machine", machine.name), message, "what opening stock does not cover will run short")


def _owed_time(plant: Plant, machine: Machine) -> Iterator[Finding]:
    start = machine.start
    if start is None or machine.elapsed is None:
        return
    owed = min(duration_of(plant, machine.name, start)[0] - machine.elapsed, plant.time.slots)
    if owed <= 0:
        return
    subject, hint = ("machine", machine.name, "start"), "as it stands, the plant is infeasible"
    opening = f"the opening {start} still owes {slots_text(owed)}"
    for name in plant.configuration_named[start.configuration].makes if start.kind == RUN else ():
        product = plant.product_named[name]
        if product.buffer is not None:
            gains = enumerate(accumulate(product.rate - due for due in product.demand_until(owed, plant.time)), 1)
            if slot := next((slot for slot, gain in gains if product.stock + gain > product.buffer), None):
                yield warning(
                    "W007", subject, f"{opening}, which overfills the buffer of '{name}' in slot {slot}", hint
                )
    for rule in machine.calendar:
        if rule.pattern.matches(start) != rule.require:
            slot = min((part.start for part in overlapped_slots(plant.time, rule.during)), default=owed + 1)
            if slot <= owed:
                yield warning("W007", subject, f"{opening}, but the calendar rules it out in slot {slot}", hint)


def _unused(plant: Plant) -> Iterator[Finding]:
    costs = {
        "holding_cost": (("product", p.name, "holding_cost") for p in plant.products if p.holding_cost),
        "changeover_cost": (("changeover", c.source, c.target) for c in plant.changeovers if c.cost),
    }
    for term, written in costs.items():
        if not any(getattr(level, term) for level in plant.objective) and (subject := next(written, None)):
            message = f"{term.replace('_', ' ')}s are given, but the objective does not count them"
            yield warning("W009", subject, message, f"add '{term}' to 'minimize'")
    used = {name for changeover in plant.changeovers for name in changeover.uses}
    for name in (resource.name for resource in plant.resources if resource.name not in used):
        yield warning("W013", ("resource", name), f"no changeover uses '{name}'", "add 'uses' to a changeover rule")
