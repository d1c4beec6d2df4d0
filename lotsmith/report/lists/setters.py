"""The setters' list: every changeover of every machine in order of time, with the tools that it mounts."""

from collections.abc import Iterator

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.rules import PlannedChangeover
from lotsmith.model.plant import Tool, shown
from lotsmith.report.lists.listing import Entry, Listing, compact, moment
from lotsmith.report.lists.view import PlanView
from lotsmith.report.wording import duration_label

HEADERS = ("Start", "End", "Machine", "From", "To", "Takes", "Needs", "Mounts", "Note")


def setters_list(view: PlanView, most: int | None = None) -> Listing:
    time = view.time
    evaluation = view.evaluation
    rows = []
    for planned in evaluation.changeovers[:most]:
        way = planned.changeover
        machine = planned.machine
        notes = view.marks(machine, planned.first) if planned.slots else []
        if planned.slots < way.slots and planned.last == evaluation.stays[machine][-1].last and not planned.under_way:
            notes = ["unfinished", *notes]
        texts = (
            machine,
            shown(way.source),
            shown(way.target),
            duration_label(time, way.slots, days=False),
            ", ".join(way.uses if planned.slots else ()),
            "; ".join(_mounts(evaluation, planned)),
            ", ".join(notes),
        )
        start = Entry("under way") if planned.under_way else moment(time, planned.first - 1)
        rows.append([start, moment(time, planned.last), *map(Entry, texts)])
    note = "" if rows else "The plan has no changeover."
    return compact("Changeovers", HEADERS, rows, note, len(evaluation.changeovers) - len(rows))


def _mounts(evaluation: Evaluation, planned: PlannedChangeover) -> Iterator[str]:
    """The tools that a changeover puts on the machine, and where the setter finds each."""
    on_already = evaluation.holdings.tools_of(planned.changeover.source)
    for tool in evaluation.holdings.tools_of(planned.changeover.target):
        if tool in on_already:
            continue
        name = f"{tool.attribute} {tool.name}"
        last_on = _last_on(evaluation, tool, planned) if tool.copies == 1 else None
        yield name if last_on in (None, planned.machine) else f"{name}, last on {last_on}"


def _last_on(evaluation: Evaluation, tool: Tool, planned: PlannedChangeover) -> str | None:
    """The machine that took a tool last before a changeover, or else the one that had it at the start."""
    holdings = evaluation.holdings
    latest = [
        earlier[-1] for own in holdings.by_machine(tool).values() if (earlier := overlapping(own, 1, planned.first - 1))
    ]
    if latest:
        return max(latest).machine
    at_start = [audit for audit in evaluation.audits if tool in holdings.tools_of(audit.start.configuration)]
    return at_start[-1].machine.name if at_start else None
