"""The setters' list: every changeover of every machine in order of time, with the tools that it mounts."""

from bisect import bisect_left
from collections.abc import Iterator

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.rules import PlannedChangeover
from lotsmith.model.plant import Tool, shown
from lotsmith.report.lists.listing import Entry, Listing, compact, moment
from lotsmith.report.lists.view import PlanView
from lotsmith.report.wording import duration_label

HEADERS = ("Start", "End", "Machine", "From", "To", "Takes", "Needs", "Mounts", "Note")


def setters_list(view: PlanView, most: int | None = None) -> Listing:
    time = view.time
    evaluation = view.evaluation
    moves = _ToolMoves(evaluation)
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
            "; ".join(moves.mounted_by(planned)),
            ", ".join(notes),
        )
        start = Entry("under way") if planned.under_way else moment(time, planned.first - 1)
        rows.append([start, moment(time, planned.last), *map(Entry, texts)])
    note = "" if rows else "The plan has no changeover."
    return compact("Changeovers", HEADERS, rows, note, len(evaluation.changeovers) - len(rows))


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
            name = f"{tool.attribute} {tool.name}"
            last_on = self._last_on(tool, planned) if tool.copies == 1 else None
            yield name if last_on in (None, planned.machine) else f"{name}, last on {last_on}"

    def _last_on(self, tool: Tool, planned: PlannedChangeover) -> str | None:
        taken = self.taken[tool]
        earlier = bisect_left(taken, (planned.first, self.index[planned.machine]))
        return self.machines[taken[earlier - 1][1]] if earlier else None
