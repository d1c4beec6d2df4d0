"""What a plant file expanded to, as data for `check --json` and as text."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import Any

from lotsmith.model.advice import loads_of
from lotsmith.model.advice.needs import Balance
from lotsmith.model.plan.rules import changeover_of, duration_of
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, Machine, Number, Plant, Resource, State, due_slot, shown
from lotsmith.model.plant.bill import components_first
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.model.plant.findings import figure, listed
from lotsmith.model.plant.text import level_text, range_text
from lotsmith.model.plant.working_time import coverage_ends, open_flags, units_by_slot
from lotsmith.report.text import Cell, counted, number, percent, printable, table
from lotsmith.report.wording import clock_label, duration_label, time_of_day

Row = dict[str, Any]
_MOST_MATERIALS = 20


def summary(plant: Plant) -> dict[str, Any]:
    loads = loads_of(plant)
    by_machine = loads.by_machine()
    machines = [_machine_summary(plant, machine, by_machine[machine.name]) for machine in plant.machines]
    return {
        "title": plant.title,
        "slots": plant.time.slots,
        "slot_seconds": float(plant.time.slot_seconds),
        "period_slots": plant.time.period,
        "products": len(plant.products),
        "configurations": len(plant.configurations),
        "states": sum(machine["states"] for machine in machines),
        "machines": machines,
        "resources": [
            {"name": resource.name, "units": _plain(resource.units), "load": loads.of_resource(resource)}
            for resource in plant.resources
        ],
        "calendars": list(plant.calendar_named),
        "tools": [{"attribute": tool.attribute, "name": tool.name, "copies": tool.copies} for tool in plant.tools],
        "stores": [{"name": store.name, "capacity": float(store.capacity)} for store in plant.stores],
        "objective": list(map(level_text, plant.objective)),
        "no_backorders": plant.no_backorders,
        "run_between_changeovers": plant.run_between_changeovers,
        "orders": len(plant.orders),
        "stages": _stages(plant),
        "materials": list(map(Balance._asdict, loads.needs.balances())),
        "receipts": len(plant.receipts),
        "pins": sum(len(machine.pins) for machine in plant.machines),
    }


def _plain(amount: Number) -> int | float:
    return float(amount) if amount % 1 else int(amount)


def _stages(plant: Plant) -> int:
    """The products in the longest chain of the bill."""
    depth = dict.fromkeys(plant.item_named, 0)
    for name in components_first(plant):
        if product := plant.product_named.get(name):
            depth[name] = 1 + max((depth[component] for component, _ in product.consumes), default=0)
    return max(depth.values())


def describe_summary(plant: Plant) -> str:
    facts = summary(plant)
    time = plant.time
    day = f"{moment_after(time, 0).date()} " if is_dated(time) else ""
    horizon = f"{counted(time.slots, 'slot')} of {duration_label(time, 1)}"
    requirements = {"no backorders": plant.no_backorders, "run between changeovers": plant.run_between_changeovers}
    released = sum(len(machine.released) for machine in plant.machines)
    lines = {
        "Plant": plant.title,
        "Horizon": f"{duration_label(time, time.slots)} from {day}{time_of_day(time, 0)}, in {horizon}",
        "Periods": f"{len(time.period_ends()):,} of {duration_label(time, time.period)}" * (time.period > 1),
        "Size": ", ".join(counted(facts[f"{noun}s"], noun) for noun in ("product", "configuration", "state")),
        "Stages": _stages_label(plant, facts["stages"]),
        "Materials": f"{len(plant.materials):,}" * bool(plant.materials),
        "Receipts": f"{len(plant.receipts):,}" * bool(plant.receipts),
        "Orders": _orders_label(plant),
        "Pins": f"{facts['pins']:,}" * bool(facts["pins"]),
        "Released": f"{released:,} batch{'es' * (released > 1)}" * bool(released),
        "Resources": ", ".join(map(_resource_label, plant.resources, (found["load"] for found in facts["resources"]))),
        "Cleaning": ", ".join(_cleaning_labels(plant)),
        "Tools": ", ".join(_tool_labels(plant)),
        "Stores": ", ".join(f"{store.name} (capacity {number(store.capacity)})" for store in plant.stores),
        "Minimize": " then ".join(facts["objective"]),
        "Require": ", ".join(words for words, is_required in requirements.items() if is_required),
    }
    closes = any(found["open_slots"] < time.slots for found in facts["machines"])
    rows: list[list[Cell]] = [
        [
            *(found[key] for key in ("name", "configurations", "states")),
            *[_hours(plant, found["open_slots"])] * closes,
            percent(found["load"]),
            "empty" if machine.start == State(IDLE, EMPTY) else str(machine.start or "any"),
        ]
        for machine, found in zip(plant.machines, facts["machines"], strict=True)
    ]
    text = "\n".join(f"{label:<11}{printable(line)}" for label, line in lines.items() if line)
    machines = table(("Machine", "Configurations", "States", *["Open hours"] * closes, "Load", "Start"), rows)
    return "\n\n".join([text, machines, *_materials_table(plant, facts["materials"])])


def _stages_label(plant: Plant, stages: int) -> str:
    components = {name for product in plant.products for name, _ in product.consumes} & plant.product_named.keys()
    return f"{stages}, with {counted(len(components), 'product')} that others consume" * bool(components)


def _cleaning_labels(plant: Plant) -> Iterator[str]:
    """Machines that are cleaned alike are named together."""
    alike = defaultdict(list)
    for machine in plant.machines:
        if machine.cleaning:
            alike[machine.cleaning.slots, machine.cleaning.after].append(machine.name)
    for (slots, after), names in alike.items():
        yield f"{listed(names)} ({duration_label(plant.time, slots)} after {duration_label(plant.time, after)} of run)"


def _materials_table(plant: Plant, materials: list[Row]) -> Iterator[str]:
    """Those that run out come first, the soonest at the top."""
    if not materials:
        return
    ordered = sorted(materials, key=lambda row: row["runs_out"] or plant.time.slots + 1)
    rows: list[list[Cell]] = [
        [
            *(row[key] for key in ("name", "stock", "received", "needed")),
            *([row["missing"], clock_label(plant.time, row["runs_out"])] if row["runs_out"] else [None, ""]),
        ]
        for row in ordered[:_MOST_MATERIALS]
    ]
    headers = ["Material", "Stock", "Receipts", "Needed", *["Missing", "Runs out by"] * bool(ordered[0]["runs_out"])]
    more = len(ordered) - len(rows)
    yield table(headers, (row[: len(headers)] for row in rows)) + f"\nand {more:,} more" * bool(more)


def _orders_label(plant: Plant) -> str:
    slots = [due_slot(plant.time, order) for order in plant.orders]
    outside = {"overdue": slots.count(0), "due after the horizon": sum(slot > plant.time.slots for slot in slots)}
    of_which = " and ".join(f"{count:,} {when}" for when, count in outside.items() if count)
    return f"{len(slots):,}" * bool(slots) + f", with {of_which}" * bool(of_which)


def _hours(plant: Plant, slots: int) -> float:
    return round(float(slots * plant.time.slot_seconds) / 3600, 2)


def _resource_label(resource: Resource, load: float | None) -> str:
    limits = [f"only {number(limit.units)} during {range_text(limit.during)}" for limit in resource.limits]
    calendar = [] if resource.working_time is None else [f"calendar {resource.working_time}"]
    units = f"{number(resource.units)} unit{'s' * (resource.units != 1)}"
    facts = [units, *calendar, *(limits if len(limits) < 3 else ["fewer at times"])]
    facts += [] if load is None else [f"load {percent(load)}"]
    return f"{resource.name} ({'; '.join(facts)})"


def _tool_labels(plant: Plant) -> Iterator[str]:
    for attribute, tools in groupby(plant.tools, key=lambda tool: tool.attribute):
        alike = list(tools)
        copies = sum(tool.copies for tool in alike)
        away = sum(bool(tool.away) for tool in alike)
        more = f", {copies:,} with copies" * (copies > len(alike)) + f", {away:,} away at times" * bool(away)
        yield f"{attribute} ({counted(len(alike), 'tool')}{more})"


def _machine_summary(plant: Plant, machine: Machine, load: float | None) -> Row:
    count = len(plant.configurations_on(machine.name))
    mountable = len(plant.mountable_on(machine.name))
    # An empty machine has one state of its own: it idles.
    states = mountable * (mountable - 1) + count * len(plant.kinds_on(machine.name)) + (mountable - count)
    open_slots = open_flags(plant, machine).count(1)
    return {"name": machine.name, "configurations": count, "states": states, "open_slots": open_slots, "load": load}


def _states(plant: Plant) -> Iterator[Row]:
    from lotsmith.model.ir.machine_expansion import expand_machine

    for machine in plant.machines:
        states = expand_machine(plant, machine).states
        kinds = (*plant.kinds_on(machine.name), CHANGEOVER)
        real = (state for state in states if state.kind in (kinds if state.configuration else (IDLE, CHANGEOVER)))
        for place, state in enumerate(real, 1):
            slots, exact = duration_of(plant, machine.name, state)
            forbidden = state.kind == CHANGEOVER and changeover_of(plant, machine.name, state).forbidden
            lasts = "forbidden" if forbidden else "exactly" if exact else "at least"
            yield {"machine": machine.name, "number": place, "state": str(state), "lasts": lasts, "slots": slots}


def _transitions(plant: Plant) -> Iterator[Row]:
    from lotsmith.model.ir.machine_expansion import expand_machine

    for machine in plant.machines:
        expanded = expand_machine(plant, machine)
        names = list(map(str, expanded.states))
        for before, after in expanded.transitions.tolist():
            yield {"machine": machine.name, "from": names[before], "to": names[after]}


def _changeovers(plant: Plant) -> Iterator[Row]:
    """An end with nothing mounted is None."""
    for machine in plant.machine_named:
        names = plant.mountable_on(machine)
        for way in (plant.changeover_on(machine, a, b) for a in names for b in names if a != b):
            yield {
                "machine": machine,
                "from": way.source or None,
                "to": way.target or None,
                "time": "forbidden" if way.forbidden else duration_label(plant.time, way.slots),
                "slots": None if way.forbidden else way.slots,
                "cost": None if way.forbidden else float(way.cost),
                "uses": list(way.uses),
                "amounts": {name: _plain(amount) for name, amount in way.holds.items()},
                "cleans": way.cleans,
            }


def _demand(plant: Plant) -> Iterator[Row]:
    """It runs past the horizon as far as coverage reads a list."""
    reach = max(plant.time.slots, *(min(len(each.demand), coverage_ends(plant, each)[-1]) for each in plant.products))
    for product in plant.products:
        yield {"product": product.name, "quantities": list(map(float, product.demand_until(reach, plant.time)))}


def _calendar(plant: Plant) -> Iterator[Row]:
    """The stretches in which each machine is open, each resource has units, and each calendar of a coverage is open."""
    for machine in plant.machines:
        yield from _open_stretches(plant, "machine", machine.name, open_flags(plant, machine))
    for resource in plant.resources:
        yield from _open_stretches(plant, "resource", resource.name, units_by_slot(plant, resource))
    covering = {product.coverage_calendar for product in plant.products}
    for calendar in (calendar for calendar in plant.calendars if calendar.name in covering):
        yield from _open_stretches(plant, "calendar", calendar.name, open_flags(plant, calendar))


def _open_stretches(plant: Plant, kind: str, name: str, by_slot: Iterable[Number]) -> Iterator[Row]:
    passed = 0
    for units, same in groupby(by_slot):
        first = passed + 1
        passed = passed + len(list(same))
        if units:
            yield {
                "kind": kind,
                "name": name,
                "from": clock_label(plant.time, first - 1),
                "to": clock_label(plant.time, passed),
                "hours": _hours(plant, passed - first + 1),
                "first": first,
                "last": passed,
                "units": _plain(units) if kind == "resource" else None,
            }


EXPANSIONS: dict[str, Callable[[Plant], Iterator[Row]]] = {
    "states": _states,
    "transitions": _transitions,
    "changeovers": _changeovers,
    "demand": _demand,
    "calendar": _calendar,
}


def describe_expansion(plant: Plant, part: str) -> str:
    rows = list(EXPANSIONS[part](plant))
    if not rows:
        return f"The plant has no {'open hours' if part == 'calendar' else part}."
    if part == "demand":
        return _demand_table(plant, rows)
    if part == "calendar":
        return _calendar_table(plant, rows)
    if part == "changeovers":
        rows = [_changeover_row(row, plant.has_cleaning) for row in rows]
    cells = [[", ".join(cell) if isinstance(cell, list) else cell for cell in row.values()] for row in rows]
    return table([key.capitalize() for key in rows[0]], cells)


def _changeover_row(row: Row, has_cleaning: bool) -> Row:
    cells = {key: cell for key, cell in row.items() if key not in ("amounts", "cleans")}
    cells |= {end: row[end] or shown(EMPTY) for end in ("from", "to")}
    cells["uses"] = [name if amount == 1 else f"{figure(amount)} {name}" for name, amount in row["amounts"].items()]
    return cells | {"cleans": "yes" * row["cleans"]} if has_cleaning else cells


def _calendar_table(plant: Plant, rows: list[Row]) -> str:
    headers = ["Open", "From", "To", "Hours", "Slots", *["Units"] * bool(plant.resources)]
    lines = (
        [f"{r['kind']} {r['name']}", r["from"], r["to"], r["hours"], f"{r['first']} .. {r['last']}", r["units"]]
        for r in rows
    )
    return table(headers, (line[: len(headers)] for line in lines))


def _demand_table(plant: Plant, rows: list[Row]) -> str:
    """With periods, most slots have no demand, and are left out."""
    time = plant.time
    columns = [row["quantities"] for row in rows]
    slots = [(passed, due) for passed, due in enumerate(zip(*columns, strict=True)) if time.period == 1 or any(due)]
    lines: list[list[Cell]] = [[number(passed + 1), clock_label(time, passed), *due] for passed, due in slots]
    total: list[Cell] = ["Total", "", *(sum(column[: time.slots]) for column in columns)]
    lines.insert(sum(passed < time.slots for passed, _ in slots), total)
    return table(["Slot", "From", *(row["product"] for row in rows)], lines)
