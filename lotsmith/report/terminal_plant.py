"""What a plant file expanded to, as data for `check --json` and as text."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from lotsmith.model.plant import CHANGEOVER, TERMS, Plant, Weights
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.report.terminal import Cell, counted, number, percent, printable, table
from lotsmith.report.wording import clock_label, duration_label, time_of_day

Row = dict[str, Any]


def summary(plant: Plant) -> dict[str, Any]:
    machines = [_machine_summary(plant, machine.name) for machine in plant.machines]
    return {
        "title": plant.title,
        "slots": plant.time.slots,
        "slot_seconds": float(plant.time.slot_seconds),
        "products": len(plant.products),
        "configurations": len(plant.configurations),
        "states": sum(machine["states"] for machine in machines),
        "machines": machines,
        "resources": [asdict(resource) for resource in plant.resources],
        "objective": [_weighted_sum(level) for level in plant.objective],
        "no_backorders": plant.no_backorders,
    }


def describe_summary(plant: Plant) -> str:
    facts, time = summary(plant), plant.time
    day = f"{moment_after(time, 0).date()} " if is_dated(time) else ""
    horizon = f"{counted(time.slots, 'slot')} of {duration_label(time, 1)}"
    resources = [f"{resource.name} ({counted(resource.units, 'unit')})" for resource in plant.resources]
    lines = {
        "Plant": plant.title,
        "Horizon": f"{duration_label(time, time.slots)} from {day}{time_of_day(time, 0)}, in {horizon}",
        "Size": ", ".join(counted(facts[f"{noun}s"], noun) for noun in ("product", "configuration", "state")),
        "Resources": ", ".join(resources),
        "Minimize": " then ".join(facts["objective"]),
        "Require": "no backorders" * plant.no_backorders,
    }
    rows: list[list[Cell]] = [
        [found["name"], found["configurations"], found["states"], percent(found["load"]), str(machine.start or "any")]
        for machine, found in zip(plant.machines, facts["machines"], strict=True)
    ]
    text = "\n".join(f"{label:<11}{printable(line)}" for label, line in lines.items() if line)
    return f"{text}\n\n{table(('Machine', 'Configurations', 'States', 'Load', 'Start'), rows)}"


def _machine_summary(plant: Plant, machine: str) -> Row:
    configurations, slots = plant.configurations_on(machine), plant.time.slots
    needed = sum(
        max(
            Fraction(sum(part.demand_until(slots))) / part.rate
            for part in map(plant.product_named.__getitem__, c.makes)
        )
        for c in configurations
    )
    count = len(configurations)
    states = count * (count - 1 + len(plant.own_kinds))
    return {"name": machine, "configurations": count, "states": states, "load": float(needed / slots)}


def _weighted_sum(level: Weights) -> str:
    parts = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{float(abs(weight)):.12g} '}{term}"
        for term in TERMS
        if (weight := getattr(level, term))
    ]
    return " ".join(parts).removeprefix("+ ") or "0"


def _states(plant: Plant) -> Iterator[Row]:
    from lotsmith.model.ir.machine import expand_machine
    from lotsmith.model.plan.rules import changeover_of, duration_of

    for machine in plant.machines:
        for place, state in enumerate(expand_machine(plant, machine).states, 1):
            slots, exact = duration_of(plant, machine.name, state)
            forbidden = state.kind == CHANGEOVER and changeover_of(plant, machine.name, state).forbidden
            lasts = "forbidden" if forbidden else "exactly" if exact else "at least"
            yield {"machine": machine.name, "number": place, "state": str(state), "lasts": lasts, "slots": slots}


def _transitions(plant: Plant) -> Iterator[Row]:
    from lotsmith.model.ir.machine import expand_machine

    for machine in plant.machines:
        expanded = expand_machine(plant, machine)
        names = list(map(str, expanded.states))
        for before, after in expanded.transitions.tolist():
            yield {"machine": machine.name, "from": names[before], "to": names[after]}


def _changeovers(plant: Plant) -> Iterator[Row]:
    for way in plant.changeovers:
        yield {
            "machine": plant.configuration_named[way.source].machine,
            "from": way.source,
            "to": way.target,
            "time": "forbidden" if way.forbidden else duration_label(plant.time, way.slots),
            "slots": None if way.forbidden else way.slots,
            "cost": None if way.forbidden else float(way.cost),
            "uses": list(way.uses),
        }


def _demand(plant: Plant) -> Iterator[Row]:
    """It runs past the horizon as far as coverage reads a list."""
    slots = plant.time.slots
    reach = max(slots, *(min(len(product.demand), slots + product.coverage_slots) for product in plant.products))
    for product in plant.products:
        yield {"product": product.name, "quantities": list(map(float, product.demand_until(reach)))}


EXPANSIONS: dict[str, Callable[[Plant], Iterator[Row]]] = {
    "states": _states,
    "transitions": _transitions,
    "changeovers": _changeovers,
    "demand": _demand,
}


def describe_expansion(plant: Plant, part: str) -> str:
    rows = list(EXPANSIONS[part](plant))
    if not rows:
        return f"The plant has no {part}."
    if part == "demand":
        return _demand_table(plant, rows)
    cells = [[", ".join(cell) if isinstance(cell, list) else cell for cell in row.values()] for row in rows]
    return table([key.capitalize() for key in rows[0]], cells)


def _demand_table(plant: Plant, rows: list[Row]) -> str:
    time, columns = plant.time, [row["quantities"] for row in rows]
    lines: list[list[Cell]] = [
        [number(passed + 1), clock_label(time, passed), *due] for passed, due in enumerate(zip(*columns, strict=True))
    ]
    lines.insert(time.slots, ["Total", "", *(sum(column[: time.slots]) for column in columns)])
    return table(["Slot", "From", *(row["product"] for row in rows)], lines)
