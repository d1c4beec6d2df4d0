"""Plants with known answers, and small helpers that the tests of programs and backends share."""

import csv
from functools import cache
from pathlib import Path

import pytest

import lotsmith

PLANTS = Path(__file__).parents[1] / "plants"


def _table(name):
    with (PLANTS / name).open() as file:
        return {row["plant"]: row for row in csv.DictReader(file)}


OPTIMA, PRINTED = _table("optima.csv"), _table("printed.csv")
ONE_MACHINE = [name for name in OPTIMA if not name.startswith(("shop", "choice", "batches", "stages", "rules"))]


@cache
def known(name):
    return lotsmith.load(PLANTS / name)


def assert_known_answer(name, result):
    assert result.status == OPTIMA[name]["status"]
    assert result.levels == pytest.approx([float(value) for value in OPTIMA[name]["objective"].split()])
    assert bool(result.schedule) == (result.status == "optimal")


def two_products(first="A", second="B", *, fields=("", ""), change="1 slot", start=None, more="", slots=6):
    return lotsmith.loads(f"""
        time {{ horizon: {slots} slots; slot: 5 min }}
        defaults {{ rate: 3 per slot; demand: 1 per slot }}
        product {first} {{ {fields[0]} }}
        product {second} {{ {fields[1]} }}
        changeovers {{ * -> *: {change} }}
        machine Press {{ start: {start or f"idle({first})"} }}
        {more}
    """)


def unaided(plant, backend="highs", **options):
    """A solve in which the search has no part."""
    return lotsmith.solve(plant, backend, **{"cuts": False, "warm_start": False, **options})
