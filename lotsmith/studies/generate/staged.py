"""Turns a molder's week into a factory: resin, paint lines, assembly, and too few operators for all machines at once.

A third of the molded parts is painted and a third is assembled, so that a sixth is both. A part's demand moves to its
last stage. Each line's rate is set so that it is as busy as the presses.
"""

import datetime as dt
import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lotsmith.studies.generate.recipe import START, WORKING_DAYS, block, whole

PRESSES_PER_LINE = 6
RESINS = ("PP", "ABS", "PA6")
PAINTS = ("red", "blue", "silver")
BATCH_COST = "batch_cost: 10"
OPERATORS_PER_PRESS = 0.5
# The operators that there are, as a share of those that all machines together would need.
STAFFING = 0.8
LINE_CHANGEOVERS = ("* -> *: 15 min, cost 20", "* -> empty: 15 min, cost 20", "empty -> *: 45 min, cost 60")
CHANGE_OF_PAINT = "color changes: + 30 min, cost 40"
_THURSDAY = 3
_DELIVERY_TIME = dt.timedelta(hours=4)  # After the start of a working day.


@dataclass(frozen=True)
class Part:
    """A product, with what is needed of it on a working day. `fields` and `demand` are lines of text."""

    name: str
    fields: tuple[str, ...]
    per_day: float
    stock: int
    demand: tuple[str, ...]

    @property
    def text(self) -> str:
        return block(f"product {self.name}", [*self.fields, f"stock: {self.stock}", *self.demand])


def lines_for(presses: int) -> int:
    """The number of paint lines, and of assembly lines."""
    return -(-presses // PRESSES_PER_LINE)


def finished_of(parts: int) -> int:
    """How many of the molded parts are painted, and how many are assembled."""
    return -(-parts // 3)


def operators(presses: int) -> str:
    for_all = OPERATORS_PER_PRESS * presses + 2 * lines_for(presses)
    return f"resource operator {{ units: {math.floor(2 * STAFFING * for_all) / 2:g} }}"


class Stages:
    """The factory around some molded parts. `busy_hours` is the time on a working day that demand takes of a line."""

    def __init__(self, draws: random.Random, molded: Sequence[Part], presses: int, busy_hours: float) -> None:
        self.draws = draws
        self.lines = lines_for(presses)
        self.busy_hours = busy_hours
        self.used_per_day: dict[str, float] = defaultdict(float)  # Of each material.
        self.parts = {part.name: self._with_resin(part) for part in molded}
        self.machines: list[str] = []
        self.changeovers: list[str] = []
        shuffled = sorted(self.parts, key=lambda name: draws.random())
        count = finished_of(len(shuffled))
        painted = self._add_stage("Paint", [self._painted(name) for name in shuffled[:count]], CHANGE_OF_PAINT)
        components = [*painted[: (count + 1) // 2], *shuffled[count : count + count // 2]]
        self._add_stage("Assembly", [self._assembled(name) for name in components])

    def supplies(self, weeks: int) -> Iterator[str]:
        """Each material comes twice a week. Its stock, and each delivery, lasts just until the next."""
        for name, per_day in sorted(self.used_per_day.items()):
            first_day = whole(self.draws, 1, 2)
            days_covered = {first_day: _THURSDAY - first_day, _THURSDAY: WORKING_DAYS - _THURSDAY + first_day}
            lines = [f"material {name} {{ stock: {math.ceil(per_day * first_day)} }}"]
            for week in range(weeks):
                for day, days in days_covered.items():
                    at = START + dt.timedelta(weeks=week, days=day) + _DELIVERY_TIME
                    quantity = max(math.ceil(per_day * days), 1)
                    lines.append(f"receipt {{ item: {name}; quantity: {quantity}; at: {at:%Y-%m-%d %H:%M} }}")
            yield "\n".join(lines)

    def _with_resin(self, part: Part) -> Part:
        resin = RESINS[whole(self.draws, 0, len(RESINS) - 1)]
        kilograms = whole(self.draws, 5, 60) / 100
        self.used_per_day[resin] += kilograms * part.per_day
        needs = f"consumes: {kilograms} {resin}", f"uses: {OPERATORS_PER_PRESS} operator", BATCH_COST
        return replace(part, fields=(*part.fields, *needs))

    def _painted(self, component: str) -> Part:
        paint = PAINTS[whole(self.draws, 0, len(PAINTS) - 1)]
        fields = f"mold: Rack_{component}", f"color: {paint}", f"consumes: {component}", "lead_time: 2 h"
        return self._made_of(component, f"{component}_{paint}", fields)

    def _assembled(self, component: str) -> Part:
        clips = whole(self.draws, 2, 6)
        self.used_per_day["Clip"] += clips * self.parts[component].per_day
        fields = f"mold: Jig_{component}", "color: mixed", f"consumes: {component}, {clips} Clip"
        return self._made_of(component, f"{component}_unit", fields)

    def _made_of(self, component: str, name: str, fields: tuple[str, ...]) -> Part:
        """It takes over its component's demand and stock. The component keeps less than a day's need."""
        part = self.parts[component]
        self.parts[component] = replace(part, stock=round(part.per_day * self.draws.random()), demand=())
        return replace(part, name=name, fields=(*fields, "min_batch: 1 h", "uses: operator", BATCH_COST))

    def _add_stage(self, stage: str, parts: list[Part], *more_rules: str) -> list[str]:
        """Deals the parts out to the stage's lines, and gives their names. Each also fits the next line."""
        lines = [f"{stage}{number}" for number in range(1, self.lines + 1)]
        for index, line in enumerate(lines):
            at_home = parts[index :: self.lines]
            rate = max(round(sum(part.per_day for part in at_home) / self.busy_hours), 1)
            fitting = dict.fromkeys((line, lines[(index + 1) % self.lines]))
            place = f"machine: {', '.join(fitting)}", f"rate: {rate} per h"
            self.parts |= {part.name: replace(part, fields=(*place, *part.fields)) for part in at_home}
            self.machines.append(f"machine {line} {{ start: idle({at_home[0].name}); calendar: Shifts }}")
            self.changeovers.append(block(f"changeovers on {line}", [*LINE_CHANGEOVERS, *more_rules]))
        return [part.name for part in parts]
