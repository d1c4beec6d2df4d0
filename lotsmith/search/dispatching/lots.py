"""A part of a job's need that is planned as one run."""

from dataclasses import dataclass

from lotsmith.search.dispatching.needs import Need
from lotsmith.search.dispatching.recipes import Recipe


@dataclass(eq=False, slots=True)
class Lot:
    """The amounts from `low` to `high` of a need, on the machine of `recipe`.

    Attributes:
        need: What prevents a backlog.
        want: That, with the coverage that is aimed for.
        due: The plant's slot by which the first of it is wanted.
        latest: The last start at which it is in time, as a place in the machine's free slots.
        start: The plant's slot in which it is planned to begin.
    """

    recipe: Recipe
    need: Need
    want: Need
    low: float
    high: float
    slots: int
    due: int
    latest: int = 0
    start: int = 0

    @property
    def amount(self) -> float:
        return self.high - self.low
