"""The setters' list: every changeover of every machine in order of time, with the tools that it mounts."""

from collections import defaultdict

from lotsmith.model.plant import Tool, shown
from lotsmith.report.lists.listing import Entry, Listing, compact, moment
from lotsmith.report.lists.view import PlanView
from lotsmith.report.wording import duration_label

HEADERS = ("Start", "End", "Machine", "From", "To", "Takes", "Needs", "Mounts", "Note")


def setters_list(view: PlanView, most: int | None = None) -> Listing:
    time = view.time
    tools = defaultdict[str, list[Tool]](list)
    for tool in view.plant.tools:
        for name in tool.configurations:
            tools[name].append(tool)
    last_open = {audit.machine.name: audit.stays[-1].last for audit in view.audits if audit.stays}
    # Where each tool was last mounted, so that the setter knows where to fetch it.
    last_on = {tool: audit.machine.name for audit in view.audits for tool in tools[audit.start.configuration]}
    rows = []
    for planned in view.changeovers[:most]:
        way = planned.changeover
        machine = planned.machine
        mounts = []
        for tool in (tool for tool in tools[way.target] if tool not in tools[way.source]):
            moves = tool.copies == 1 and last_on.get(tool, machine) != machine
            mounts.append(f"{tool.attribute} {tool.name}" + (f", last on {last_on[tool]}" if moves else ""))
            last_on[tool] = machine
        notes = view.marks(machine, planned.first) if planned.slots else []
        if planned.slots < way.slots and planned.last == last_open[machine] and not planned.under_way:
            notes = ["unfinished", *notes]
        texts = (
            machine,
            shown(way.source),
            shown(way.target),
            duration_label(time, way.slots, days=False),
            ", ".join(way.uses if planned.slots else ()),
            "; ".join(mounts),
            ", ".join(notes),
        )
        start = Entry("under way") if planned.under_way else moment(time, planned.first - 1)
        rows.append([start, moment(time, planned.last), *map(Entry, texts)])
    note = "" if rows else "The plan has no changeover."
    return compact("Changeovers", HEADERS, rows, note, len(view.changeovers) - len(rows))
