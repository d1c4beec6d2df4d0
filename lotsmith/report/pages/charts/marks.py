"""The strips along a machine's Gantt row that show what is frozen, released or pinned, and what a replan changed."""

from collections.abc import Iterator, Mapping
from typing import Any

from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plant import shown
from lotsmith.report.lists.view import PlanView
from lotsmith.report.pages.charts.gantt import Bar
from lotsmith.report.wording import clock_label, stretch_label


def mark_bars(view: PlanView, audit: MachineAudit) -> Iterator[Bar]:
    machine = audit.machine.name
    time = view.time
    for stay in audit.stays:
        for mark in {"released", "pinned"}.intersection(view.marks(machine, stay.first)):
            yield Bar(f"mark {mark}", stay.first, stay.last, f"{machine}: {stay.configuration} is {mark}")
    if frozen := view.frozen(machine):
        yield Bar("mark frozen", 1, frozen, f"{machine}: frozen until {clock_label(time, frozen)}")
    for change in (change for change in view.replan.get("changes", ()) if change["machine"] == machine):
        before = change["before"]
        after = change["after"]
        tip = f"{machine}: {_work(after or before)}, {change['change']}"
        tip += f"\nwas {stretch_label(time, before['first'], before['last'])}" if before else ""
        place = after or before
        yield Bar("mark changed" if after else "mark dropped", place["first"], place["last"], tip)


def _work(segment: Mapping[str, Any]) -> str:
    return f"{segment['state']} {'to ' * ('from' in segment)}{shown(segment['configuration'] or '')}"
