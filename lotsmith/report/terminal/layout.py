"""Lays out the planner's lists and a Gantt chart as plain text."""

import math
from collections.abc import Iterator, Sequence
from itertools import count, cycle

from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plant import CHANGEOVER, IDLE, RUN, Plant, shown
from lotsmith.report import usage, wording
from lotsmith.report.lists.coarse_chart import Block, coarse_chart
from lotsmith.report.lists.dispatch import Dispatch
from lotsmith.report.lists.listing import Listing
from lotsmith.report.lists.view import PlanView
from lotsmith.report.text import Cell, aligned, number, printable, table, width
from lotsmith.report.wording import clock_label, duration_label

INDENT = "  "
CHART_COLUMNS = 100


def section(title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]]) -> str:
    return f"{printable(title)}\n{table(headers, rows, INDENT)}"


def listing_text(listing: Listing, days: slice = slice(0), most_days: int | None = None) -> str:
    """`days` are the columns over time. Only `most_days` of them are shown, and a star marks an alarm there."""
    if not listing.rows:
        return listing.note
    over_time = range(len(listing.headers))[days]
    hidden = over_time[most_days:] if most_days else range(0)
    starred = over_time if any(row[column].alarm for row in listing.rows for column in over_time) else range(0)
    kept = [column for column in range(len(listing.headers)) if column not in hidden]
    lines = [[listing.headers[column] + " " * (column in starred) for column in kept]]
    for row in listing.rows:
        lines.append([row[column].text + " *"[row[column].alarm] * (column in starred) for column in kept])
    numeric = listing.numeric
    rest = [f"and {listing.left_out:,} more"] * bool(listing.left_out)
    cut = f" These are the first {most_days} of {len(over_time)}." if hidden else ""
    notes = [listing.note.replace("Marked:", "*") + cut] * bool(listing.note)
    body = aligned(lines, [numeric[column] or column in over_time for column in kept])
    return f"\n{INDENT}".join([printable(listing.title), *notes, *body, *rest])


def dispatch_text(work: Dispatch) -> Iterator[str]:
    """A table for each machine, whose first column names the shift."""
    for machine, shifts in work.machines.items():
        lines = [
            ["" if index else shift.label, *(entry.text for entry in row)]
            for shift, rows in shifts.items()
            for index, row in enumerate(rows)
        ]
        body = aligned([["Shift", *work.headers], *lines], [False, *work.numeric]) if lines else ["No work."]
        yield f"\n{INDENT}".join([printable(machine), *body])


def states_text(audit: MachineAudit) -> str:
    """A machine's states in turn, with its waits and closures."""
    return section(audit.machine.name, ("From", "To", "Slots", "Lasts", "State", "Makes"), [*_states(audit)])


def chart_text(view: PlanView) -> str:
    chart = coarse_chart(view, CHART_COLUMNS)
    axis = ""
    for column, label in chart.labels.items():
        if column >= len(axis):
            axis = f"{axis:{column}}|{label} "
    lines = [["", axis]]
    for machine, blocks in chart.machines.items():
        fills = cycle("#=")
        lines.append([machine, "".join(_bar(view.plant, block, fills) for block in blocks)])
        if any(block.marks for block in blocks):
            lines.append(["", "".join(_mark(block) * block.columns for block in blocks)])
    key = f"A character is {duration_label(view.time, chart.slots_per_column)}: "
    key += "# and = are batches in turn, / changeover, . idle, blank closed."
    if view.plant.has_cleaning:
        key = key.replace("changeover,", "changeover, * cleaning,")
    marks = {mark for blocks in chart.machines.values() for block in blocks for mark in block.marks}
    if marks:
        meanings = ["p pinned"] * ("pinned" in marks) + ["f frozen, r released, ^ changed"] * (marks != {"pinned"})
        key += f" Below: {', '.join(meanings)}."
    keys = [key]
    for name, (held, available) in chart.resources.items():
        lines += _resource_lines(name, held, available)
    if chart.resources:
        keys.append("Resources are rounded up to one digit.")
    return f"\n{INDENT}".join(["Chart", *aligned(lines, [False, False]), *keys])


def _resource_lines(name: str, held: Sequence[float], available: Sequence[float]) -> list[list[str]]:
    """A digit for each column. It counts in steps of 2, 5, 10 and so on where there are more than nine units."""
    steps = (factor * 10**power for power in count() for factor in (1, 2, 5))
    step = next(step for step in steps if 9 * step >= max(*held, *available))

    def digits(values: Sequence[float]) -> str:
        return "".join(str(math.ceil(value / step)) for value in values)

    return [[f"{name} in use" + f", x{step:,}" * (step > 1), digits(held)], [f"{INDENT}available", digits(available)]]


def _bar(plant: Plant, block: Block, fills: Iterator[str]) -> str:
    stay = block.stay
    if stay and usage.is_cleaning(plant, stay):
        return "*" * block.columns
    if stay is None or stay.state != RUN:
        return (" " if stay is None else {IDLE: ".", CHANGEOVER: "/"}.get(stay.state, "~")) * block.columns
    name = printable(stay.configuration)
    fill = next(fills)
    text = fill + name if width(name) + 2 <= block.columns else ""
    return text + fill * (block.columns - width(text))


def _mark(block: Block) -> str:
    return {"frozen": "f", "released": "r", "pinned": "p"}.get(block.marks[-1], "^") if block.marks else " "


def _states(audit: MachineAudit) -> Iterator[list[Cell]]:
    plant = audit.plant
    time = audit.plant.time
    changeovers = {planned.first: planned for planned in audit.changeovers()}
    for entry in wording.listing(audit):
        begins = clock_label(time, entry.first - 1)
        ends = clock_label(time, entry.last)
        state = f"{entry.state} {shown(entry.configuration)}" if entry.state in plant.own_kinds else entry.state
        if planned := changeovers.get(entry.first):
            way = planned.changeover
            uses = f" ({', '.join(wording.changeover_needs(way))})" if way.uses and planned.slots else ""
            changeover = f"{CHANGEOVER} {shown(way.source)} -> {shown(way.target)}{uses}"
            if planned.slots:
                state = changeover
            else:
                yield [begins, begins, "", duration_label(time, 0), changeover, ""]
        if paused := wording.paused_slots(entry):
            state += f", closed for {duration_label(time, paused)}"
        made = wording.quantities(plant, entry)
        named = len(made) > 1 or entry.configuration not in made
        makes = ", ".join(f"{number(amount)} {name}" if named else number(amount) for name, amount in made.items())
        slots = f"{entry.first}-{entry.last}" if entry.last > entry.first else str(entry.first)
        yield [begins, ends, slots, duration_label(time, entry.slots), state, makes]
