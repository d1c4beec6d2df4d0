"""A Gantt chart on a grid of equal columns, for outputs that have only characters or cells to draw with.

Each column shows what a machine does in its middle slot, so work that is shorter than a column may not appear.
"""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import groupby

from lotsmith.model.plan.schedule import Stay
from lotsmith.report.lists.view import PlanView


@dataclass(frozen=True)
class Block:
    columns: int
    stay: Stay | None  # None where the machine is closed.
    marks: list[str]


@dataclass(frozen=True)
class CoarseChart:
    slots_per_column: int
    labels: dict[int, str]  # By the column, counted from 0, in which a day begins.
    machines: dict[str, list[Block]]
    resources: dict[str, tuple[list[float], list[float]]]  # For each column, what is in use and what there is.


def coarse_chart(view: PlanView, most_columns: int) -> CoarseChart:
    step = -(-view.time.slots // most_columns)
    middles = [min(begin + step // 2 + 1, view.time.slots) for begin in range(0, view.time.slots, step)]
    machines = {}
    for audit in view.evaluation.audits:
        working = [(segment, stay) for stay in audit.stays for segment in stay.segments]
        begins = [segment.first for segment, _ in working]
        places = ((bisect_right(begins, slot) - 1, slot) for slot in middles)
        stays = [working[i][1] if i >= 0 and slot <= working[i][0].last else None for i, slot in places]
        machines[audit.machine.name] = [
            Block(len(list(same)), stay, view.marks(stay.machine, stay.first) if stay else [])
            for stay, same in groupby(stays)
        ]
    labels = {round((day.first - 1) / step): day.label for day in view.days[1]}
    shown = [slot - 1 for slot in middles]
    resources = {
        use.resource.name: (use.held[shown].tolist(), use.available[shown].tolist()) for use in view.resource_uses
    }
    return CoarseChart(step, labels, machines, resources)
