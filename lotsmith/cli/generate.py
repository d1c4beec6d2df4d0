"""`lotsmith generate`."""

from pathlib import Path
from typing import Annotated

import typer

from lotsmith.cli.common import JsonOption, SeedOption, print_json, tell
from lotsmith.studies.generate import generate as draw
from lotsmith.support.files import replacing


def generate(
    products: Annotated[int, typer.Option(metavar="K", help="Products on each machine.")] = 6,
    slots: Annotated[int, typer.Option(metavar="T", help="The horizon, in slots of five minutes.")] = 72,
    seed: SeedOption = 0,
    machines: Annotated[int, typer.Option(metavar="N", help="Machines, each with its own products.")] = 1,
    cranes: Annotated[int, typer.Option(metavar="N", help="Cranes; every changeover needs one.")] = 0,
    load: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Demand as a share of machine time, such as 0.75.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the plant here.", readable=False)
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Print a random plant, drawn by the paper's recipe.

    The same options always give the same text.

    Examples:
      lotsmith generate --products 6 --slots 108 --seed 1 > six.plant
      lotsmith generate --products 8 --slots 288 --machines 4 --cranes 1 --load 0.75
    """
    text = draw(products, slots, seed, machines, cranes, load)
    if output:
        with replacing(output) as stream:
            stream.write(text.encode())
        tell(f"Wrote {output}")
    if as_json:
        print_json({"plant": text})
    elif not output:
        print(text, end="")
