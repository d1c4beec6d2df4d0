"""The setters' list: every changeover and cleaning in order of time, with the tools to mount and to take off."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.holdings import Holding
from lotsmith.model.plan.ledger import stretches
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.rules import MachineAudit, PlannedChangeover, resources_needed
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import CHANGEOVER, RUN, Tool, shown
from lotsmith.report.lists.listing import Entry, Listing, Row, compact, moment
from lotsmith.report.lists.view import PlanView
from lotsmith.report.wording import amounts_label, changeover_needs, clock_label, duration_label

HEADERS = ("Start", "End", "Machine", "From", "To", "Takes", "Needs", "Mounts", "Note")


class _Leave(NamedTuple):
    """A tool is away in slots `first` to `last`, and this is a machine's last holding of it until then."""

    tool: Tool
    first: int
    last: int
    holding: Holding


def setters_list(view: PlanView, most: int | None = None) -> Listing:
    evaluation = view.evaluation
    moves = _ToolMoves(evaluation)
    leaves = list(_leaves(view))
    taken_off = defaultdict(list)
    for leave in leaves:
        if leave.holding.last < leave.first:
            taken_off[leave.holding.machine].append(leave)
    work = [
        (planned.first, _changeover(view, planned, moves, taken_off[planned.machine]))
        for planned in evaluation.changeovers[:most]
    ]
    cleanings = [
        (stay.first, _cleaning(view, audit, stay)) for audit in evaluation.audits for stay in audit.cleanings()
    ]
    still_on = [(leave.first, _take_off(view, leave)) for leave in leaves if leave.holding.last >= leave.first]
    rows = [row for _, row in sorted([*still_on, *work, *cleanings], key=lambda pair: pair[0])][:most]
    left_out = len(evaluation.changeovers) + len(cleanings) + len(still_on) - len(rows)
    title = "Changeovers and cleanings" if cleanings else "Changeovers"
    return compact(title, HEADERS, rows, "" if rows else "The plan has no changeover.", left_out)


def _changeover(view: PlanView, planned: PlannedChangeover, moves: "_ToolMoves", leaves: Sequence[_Leave]) -> Row:
    time = view.time
    way = planned.changeover
    machine = planned.machine
    notes = view.marks(machine, planned.first) if planned.slots else []
    if planned.slots < way.slots and planned.last == view.evaluation.stays[machine][-1].last and not planned.under_way:
        notes = ["unfinished", *notes]
    notes += ["counts as a cleaning"] * way.cleans
    for leave in leaves:
        is_last_use = planned.first - 1 <= leave.holding.last <= planned.last
        if is_last_use and way.source in leave.tool.configurations:
            notes.append(f"{_name(leave.tool)} must be off by {clock_label(time, leave.first - 1)}")
    texts = (
        machine,
        shown(way.source),
        shown(way.target),
        duration_label(time, way.slots, days=False),
        ", ".join(changeover_needs(way) if planned.slots else ()),
        "; ".join(moves.mounted_by(planned)),
        ", ".join(notes),
    )
    start = Entry("under way") if planned.under_way else moment(time, planned.first - 1)
    return [start, moment(time, planned.last), *map(Entry, texts)]


def _cleaning(view: PlanView, audit: MachineAudit, stay: Stay) -> Row:
    time = view.time
    assert audit.machine.cleaning is not None
    takes = audit.machine.cleaning.slots
    under_way = stay.leads and stay.held == audit.start
    texts = (
        stay.machine,
        stay.configuration,
        "(cleaning)",
        duration_label(time, takes, days=False),
        ", ".join(amounts_label(resources_needed(view.plant, stay.machine, stay.held).items())),
        "",
        ", ".join(["unfinished"] * (stay.slots < takes and not under_way) + view.marks(stay.machine, stay.first)),
    )
    start = Entry("under way") if under_way else moment(time, stay.first - 1)
    return [start, moment(time, stay.last), *map(Entry, texts)]


def _take_off(view: PlanView, leave: _Leave) -> Row:
    """The plan leaves the tool mounted while it is away, so no changeover takes it off, or puts it back."""
    time = view.time
    tool = leave.tool
    machine = leave.holding.machine
    note = f"{_name(tool)} must be off by then"
    note += f", and is away until {clock_label(time, leave.last)}" if leave.last < time.slots else ""
    later = overlapping(view.evaluation.stays[machine], leave.last + 1, leave.holding.last)
    needing = (stay for stay in later if stay.state in (RUN, CHANGEOVER) and stay.configuration in tool.configurations)
    if leave.holding.last > leave.last and (work := next(needing, None)):
        resumes = next(segment.first for segment in work.segments if segment.last > leave.last)
        note += f"; put it back by {clock_label(time, max(resumes - 1, leave.last))}"
    texts = ("", machine, "", "(tool away)", "", "", "", note)
    return [moment(time, leave.first - 1), *map(Entry, texts)]


def _leaves(view: PlanView) -> Iterator[_Leave]:
    for tool in (tool for tool in view.plant.tools if tool.away):
        back = 0
        for first, last in stretches(view.away(tool)):
            holdings = view.evaluation.holdings.during(tool, back + 1, first)
            latest = {holding.machine: holding for holding in holdings}.values()
            for holding in sorted(latest, key=lambda holding: -holding.last)[: tool.copies]:
                yield _Leave(tool, first, last, holding)
            back = last


def _name(tool: Tool) -> str:
    return f"{tool.attribute} {tool.name}"


class _ToolMoves:
    """The order in which machines take each tool, so that a setter knows where to fetch it."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.holdings = evaluation.holdings
        self.machines = list(evaluation.stays)
        self.index = {machine: index for index, machine in enumerate(self.machines)}
        # The slot and the machine's index for each time that a tool is taken. Slot 0 stands for the start.
        self.taken: dict[Tool, list[tuple[int, int]]] = {tool: [] for tool in evaluation.plant.tools}
        for index, audit in enumerate(evaluation.audits):
            for tool in self.holdings.tools_of(audit.start.configuration):
                self.taken[tool].append((0, index))
        for tool, taken in self.taken.items():
            at_start = {(1, index) for _, index in taken}
            taken += {(holding.first, self.index[holding.machine]) for holding in self.holdings.of(tool)} - at_start
            taken.sort()

    def mounted_by(self, planned: PlannedChangeover) -> Iterator[str]:
        """The tools that a changeover puts on its machine, and where each was last if that is another."""
        on_already = self.holdings.tools_of(planned.changeover.source)
        for tool in self.holdings.tools_of(planned.changeover.target):
            if tool in on_already:
                continue
            name = _name(tool)
            last_on = self._last_on(tool, planned) if tool.copies == 1 else None
            yield name if last_on in (None, planned.machine) else f"{name}, last on {last_on}"

    def _last_on(self, tool: Tool, planned: PlannedChangeover) -> str | None:
        taken = self.taken[tool]
        earlier = bisect_left(taken, (planned.first, self.index[planned.machine]))
        return self.machines[taken[earlier - 1][1]] if earlier else None
