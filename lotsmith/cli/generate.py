"""`lotsmith generate`: passes its options to `lotsmith.generate`, and prints or writes the plant."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lotsmith.cli.common import JsonOption, SeedOption, print_json, tell
from lotsmith.studies.generate import plants
from lotsmith.support.files import replacing


def _count(text: str) -> Any:
    return typer.Option(metavar="N", help=text)


def generate(
    products: Annotated[int, typer.Option(metavar="K", help="Products for each machine.")] = 6,
    slots: Annotated[int | None, _count("The paper's horizon, in slots of five minutes; 72 if not given.")] = None,
    machines: Annotated[int | None, _count("The paper's machines, each with its own products; 1 if not given.")] = None,
    presses: Annotated[int | None, _count("Draw a molder's week with this many presses.")] = None,
    weeks: Annotated[int | None, _count("The molder's weeks, 1 if not given; with --lines, 50.")] = None,
    shifts: Annotated[int | None, _count("The molder's shifts on a working day, 1 to 3; 3 if not given.")] = None,
    slot_minutes: Annotated[int | None, _count("The length of the molder's slots; 15 if not given.")] = None,
    daily: Annotated[
        bool | None,
        typer.Option("--daily/--no-daily", help="Settle the molder's stock once a day; on from two weeks."),
    ] = None,
    staged: Annotated[
        bool, typer.Option("--staged", help="Give the molder resin, painting, assembly and too few operators.")
    ] = False,
    lines: Annotated[int | None, _count("Draw a process plant's year with this many packing lines.")] = None,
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
    """Print a random plant: the paper's, a molder's week, or a process plant's year.

    The same options always give the same text.

    Examples:
      lotsmith generate --products 6 --slots 108 --seed 1 > six.plant
      lotsmith generate --products 8 --slots 288 --machines 4 --cranes 1 --load 0.75
      lotsmith generate --presses 12 --shifts 2 --load 0.75 -o week.plant
      lotsmith generate --presses 24 --staged -o factory.plant
      lotsmith generate --lines 2 -o year.plant
    """
    paper: dict[str, Any] = {"slots": slots, "machines": machines}
    week: dict[str, Any] = {"presses": presses, "weeks": weeks, "shifts": shifts, "slot_minutes": slot_minutes}
    week |= {"daily": daily, "staged": staged}
    generated = plants.generate(products, **paper, **week, lines=lines, cranes=cranes, load=load, seed=seed)
    if output:
        with replacing(output) as stream:
            stream.write(generated.text.encode())
        tell(f"Wrote {output}")
    if as_json:
        print_json(generated.to_dict())
    elif not output:
        print(generated.text, end="")
