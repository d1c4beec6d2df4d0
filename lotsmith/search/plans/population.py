"""Population annealing: several plans cool side by side, and the worst give way to copies of the best.

A plan settles on its broad shape, such as which line makes what, while it is still hot. One long
cooling keeps the shape that it happened on, and separate short ones each pay for their poor ones.
"""

from dataclasses import dataclass, field
from statistics import fmean

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.plans.chain import Lists
from lotsmith.search.plans.cooling import QUENCH_SHARE, Cooling

# A cooling has about so many generations, in each of which every plan has so many steps.
GENERATIONS = 25
GENERATION_STEPS = 10
# A plan is judged once it has had these steps at the generation's temperature.
SETTLING_STEPS = 3
# This share of the plans is replaced after each generation.
REPLACED_SHARE = 0.25


@dataclass(eq=False)
class _Member:
    cooling: Cooling
    lists: Lists
    costs: list[float] = field(default_factory=list)  # After each step of this generation.


class Population:
    """Stands in for a cooling. Its plans take turns on that cooling's chain, and all begin as the chain's own."""

    def __init__(self, cooling: Cooling, size: int) -> None:
        self._chain = cooling.chain
        lists = self._chain.lists()
        self._members = [_Member(cooling.fork(), lists) for _ in range(size)]
        self._turn = 0
        self._progress = 0.0

    @property
    def values(self) -> Floats:
        return self._members[self._turn].cooling.values

    def step(self, moves: int, progress: float, held: Floats | None) -> tuple[float, float]:
        """As `Cooling.step`. A generation keeps one temperature, so that its plans can be compared."""
        is_quench = progress > 1 - QUENCH_SHARE
        if len(self._members[self._turn].costs) == GENERATION_STEPS and len(self._members) > 1:
            self._next_turn(progress, is_quench)
        member = self._members[self._turn]
        if len(self._members) == 1 or is_quench:
            self._progress = progress
        outcome = member.cooling.step(moves, self._progress, held)
        member.costs.append(member.cooling.penalised_value(held))
        return outcome

    def _next_turn(self, progress: float, is_quench: bool) -> None:
        self._members[self._turn].lists = self._chain.lists()
        self._turn += 1
        if is_quench:
            self._members = self._ranked()[:1]
            self._turn = 0
        elif self._turn == len(self._members):
            ranked = self._ranked()
            replaced = max(round(REPLACED_SHARE * len(ranked)), 1)
            copies = [_Member(one.cooling.fork(), one.lists) for one in ranked[:replaced]]
            self._members = ranked[:-replaced] + copies
            self._turn = 0
            self._progress = progress
        member = self._members[self._turn]
        member.costs = []
        self._chain.take(member.lists)

    def _ranked(self) -> list[_Member]:
        """The plans that have had a turn, by their mean cost. One moment's cost is mostly noise."""
        judged = (member for member in self._members if member.costs)
        return sorted(judged, key=lambda member: fmean(member.costs[SETTLING_STEPS:]))
