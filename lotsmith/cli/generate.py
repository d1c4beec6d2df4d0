"""`lotsmith generate`: prints a random plant by one of two recipes. The options that are given choose which."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lotsmith.cli.common import JsonOption, SeedOption, print_json, tell
from lotsmith.studies import generate as recipes
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.files import replacing


def _count(text: str) -> Any:
    return typer.Option(metavar="N", help=text)


def generate(
    products: Annotated[int, typer.Option(metavar="K", help="Products for each machine.")] = 6,
    slots: Annotated[int | None, _count("The paper's horizon, in slots of five minutes; 72 if not given.")] = None,
    machines: Annotated[int | None, _count("The paper's machines, each with its own products; 1 if not given.")] = None,
    presses: Annotated[int | None, _count("Draw a molder's week with this many presses.")] = None,
    weeks: Annotated[int | None, _count("The molder's weeks; 1 if not given.")] = None,
    shifts: Annotated[int | None, _count("The molder's shifts on a working day, 1 to 3; 3 if not given.")] = None,
    slot_minutes: Annotated[int | None, _count("The length of the molder's slots; 15 if not given.")] = None,
    daily: Annotated[
        bool | None,
        typer.Option("--daily/--no-daily", help="Settle the molder's stock once a day; on from two weeks."),
    ] = None,
    cranes: Annotated[int | None, _count("Cranes for changeovers. A molder has one for six presses.")] = None,
    load: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Demand as a share of machine time, such as 0.75.")
    ] = None,
    seed: SeedOption = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the plant here.", readable=False)
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Print a random plant: the paper's, or a molder's week.

    The same options always give the same text.

    Examples:
      lotsmith generate --products 6 --slots 108 --seed 1 > six.plant
      lotsmith generate --products 8 --slots 288 --machines 4 --cranes 1 --load 0.75
      lotsmith generate --presses 12 --shifts 2 --load 0.75 -o week.plant
    """
    paper = _given(slots=slots, machines=machines)
    week = _given(presses=presses, weeks=weeks, shifts=shifts, slot_minutes=slot_minutes, daily=daily)
    if paper and week:
        one, other = (f"--{next(iter(options)).replace('_', '-')}" for options in (paper, week))
        raise LotsmithError(f"{one} is for the paper's recipe and {other} for a molder's week; leave one out")
    shared = _given(products=products, seed=seed, cranes=cranes, load=load)
    text = recipes.generate_week(**week, **shared) if week else recipes.generate(**({"slots": 72} | paper), **shared)
    if output:
        with replacing(output) as stream:
            stream.write(text.encode())
        tell(f"Wrote {output}")
    if as_json:
        print_json({"plant": text})
    elif not output:
        print(text, end="")


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
