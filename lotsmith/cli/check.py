"""`lotsmith check`: reads a plant, shows what is wrong with it, and prints what it expands to."""

from enum import StrEnum
from typing import Annotated

import typer

from lotsmith.cli.common import JsonOption, PlantArgument, load_plant, print_json


class Part(StrEnum):
    STATES = "states"
    TRANSITIONS = "transitions"
    CHANGEOVERS = "changeovers"
    DEMAND = "demand"
    CALENDAR = "calendar"


def check(
    file: PlantArgument,
    show: Annotated[list[Part] | None, typer.Option(help="Print what the file expanded to. Repeatable.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Validate a plant and summarise it.

    Every error and warning is shown in one run, and a note says what each table gave.

    Examples:
      lotsmith check press.plant
      lotsmith check press.plant --show changeovers --show calendar
    """
    from lotsmith.report.terminal.plant import EXPANSIONS, describe_expansion, describe_summary, summary

    plant = load_plant(file)
    parts = [part.value for part in show or ()]
    if as_json:
        shown = {"show": {part: list(EXPANSIONS[part](plant)) for part in parts}} if parts else {}
        print_json({**summary(plant), "diagnostics": [found.to_dict() for found in plant.diagnostics], **shown})
    else:
        print(describe_summary(plant), *(describe_expansion(plant, part) for part in parts), sep="\n\n")
