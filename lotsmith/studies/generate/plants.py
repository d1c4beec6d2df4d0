"""Draws a random plant by one of the two recipes. The options that are given choose which."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from lotsmith.model.plant import Plant
from lotsmith.studies.generate import paper, week
from lotsmith.support.diagnostics import LotsmithError


@dataclass(frozen=True)
class Generated:
    """A random plant.

    Attributes:
        text: Its plant file.
        recipe: "paper" for the paper's experiment, or "week" for a molder's week.
    """

    text: str
    recipe: Literal["paper", "week"]

    @cached_property
    def plant(self) -> Plant:
        """The text, read as `loads` reads it."""
        from lotsmith.dsl import loads

        return loads(self.text)

    def to_dict(self) -> dict[str, Any]:
        """The plant as `--json` prints it."""
        return {"plant": self.text}


def generate(
    products: int = 6,
    *,
    slots: int | None = None,
    machines: int | None = None,
    presses: int | None = None,
    weeks: int | None = None,
    shifts: int | None = None,
    slot_minutes: int | None = None,
    daily: bool | None = None,
    cranes: int | None = None,
    load: float | None = None,
    seed: int = 0,
) -> Generated:
    """Draws a random plant that has a plan: the paper's, or a molder's week if any of that recipe's options is given.

    Args:
        products: Products for each machine.
        slots: The paper's horizon, in slots of five minutes; 72 by default.
        machines: The paper's machines, each with its own products; 1 by default.
        presses: The molder's presses; 6 by default.
        weeks: The molder's weeks; 1 by default.
        shifts: The molder's shifts on a working day, from 1 to 3; 3 by default.
        slot_minutes: The length of the molder's slots; 15 by default.
        daily: Settles the molder's stock once a day. It is on from two weeks.
        cranes: Cranes for changeovers. By default the paper has none, and a molder one for six presses.
        load: Demand as a share of machine time, such as 0.75.
        seed: The same options and seed always give the same text.

    Returns:
        The plant, as text and as a Plant.

    Raises:
        LotsmithError: An option is out of range, or options of both recipes are given.
    """
    of_paper = _given(slots=slots, machines=machines)
    of_week = _given(presses=presses, weeks=weeks, shifts=shifts, slot_minutes=slot_minutes, daily=daily)
    if of_paper and of_week:
        one, other = (f"--{next(iter(options)).replace('_', '-')}" for options in (of_paper, of_week))
        raise LotsmithError(f"{one} is for the paper's recipe and {other} for a molder's week; leave one out")
    shared = _given(products=products, seed=seed, cranes=cranes, load=load)
    if of_week:
        return Generated(week.generate_week(**of_week, **shared), "week")
    return Generated(paper.generate(**({"slots": 72} | of_paper), **shared), "paper")


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
