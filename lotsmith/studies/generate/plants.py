"""Draws a random plant by one of the recipes. The options that are given choose which."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from lotsmith.model.plant import Plant
from lotsmith.studies.generate import paper, week, year
from lotsmith.support.diagnostics import LotsmithError


@dataclass(frozen=True)
class Generated:
    """A random plant.

    Attributes:
        text: Its plant file.
        recipe: "paper" for the paper's experiment, "week" for a molder's week, or "year" for a process plant's year.
    """

    text: str
    recipe: Literal["paper", "week", "year"]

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
    staged: bool = False,
    lines: int | None = None,
) -> Generated:
    """Draws a random plant that has a plan: the paper's, unless an option of a molder's week or `lines` is given.

    Args:
        products: Products for each machine.
        slots: The paper's horizon, in slots of five minutes; 72 by default.
        machines: The paper's machines, each with its own products; 1 by default.
        presses: The molder's presses; 6 by default.
        weeks: The molder's weeks, 1 by default; or the process plant's, 50 by default.
        shifts: The molder's shifts on a working day, from 1 to 3; 3 by default.
        slot_minutes: The length of the molder's slots; 15 by default.
        daily: Settles the molder's stock once a day. It is on from two weeks.
        cranes: Cranes for changeovers. By default the paper has none, and a molder one for six presses.
        load: Demand as a share of machine time, such as 0.75.
        seed: The same options and seed always give the same text.
        staged: Gives the molder resin, paint lines, assembly and too few operators.
        lines: Draws a process plant of three stages in weekly periods, with this many packing lines.

    Returns:
        The plant, as text and as a Plant.

    Raises:
        LotsmithError: An option is out of range, or options of two recipes are given.
    """
    of_paper = _given(slots=slots, machines=machines)
    of_week = _given(presses=presses, weeks=weeks, shifts=shifts, slot_minutes=slot_minutes, daily=daily)
    of_week |= _given(staged=staged or None)
    if of_paper and of_week:
        raise LotsmithError(
            f"{_flag(of_paper)} is for the paper's recipe and {_flag(of_week)} for a molder's week; leave one out"
        )
    shared = _given(products=products, seed=seed, cranes=cranes, load=load)
    if lines is not None:
        given = of_paper | of_week | shared
        if others := [name for name in given if name not in ("products", "weeks", "load", "seed")]:
            raise LotsmithError(f"--lines draws a process plant, which takes no {_flag(others)}; leave one out")
        return Generated(year.generate_year(lines, **given), "year")
    if of_week:
        return Generated(week.generate_week(**of_week, **shared), "week")
    return Generated(paper.generate(**({"slots": 72} | of_paper), **shared), "paper")


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _flag(options: Iterable[str]) -> str:
    """The first of them, as the command line writes it."""
    return f"--{next(iter(options)).replace('_', '-')}"
