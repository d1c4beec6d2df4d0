"""The section on what steady plans cost, over the week that `benchmarks.steady` plays."""

import json
from collections.abc import Iterator

from benchmarks import markdown as md
from benchmarks.bench import Bench
from benchmarks.settings import CORES
from benchmarks.steady import CHANGE_COST, NEWS, SHIFTS, with_and_without_plan_changes
from lotsmith.report.text import number

COLUMNS = {
    "backorders": "Backorders",
    "cost": "The week's cost",
    "plan_changes": "Batches added, dropped or resized",
    "listed_changes": "With those that only moved",
}


def steady(bench: Bench) -> Iterator[str]:
    """Steady plans"""
    seconds = bench.settings.replan_limit
    # Two weeks' figures are not a Row, so they resume from a file of their own.
    kept = bench.out / f"steady-{seconds:g}s.json"
    if bench.again or not kept.exists():
        kept.write_text(json.dumps(with_and_without_plan_changes(seconds, threads=CORES)))
    weeks = json.loads(kept.read_text())
    yield (
        f"`examples/week.plant`, replanned {SHIFTS - 1} times for {seconds:g} s on {CORES} threads, with the next "
        f"shift released. The shifts bring news in turn: {', '.join(NEWS)}. The checker costs what the presses did, "
        "without the cost of changes."
    )
    names = {"without": "Without `plan_changes`", "with": f"With `plan_changes` at {CHANGE_COST} each"}
    lines = ([name, *(number(weeks[key][column]) for column in COLUMNS)] for key, name in names.items())
    yield md.table(("Replans", *COLUMNS.values()), lines)
