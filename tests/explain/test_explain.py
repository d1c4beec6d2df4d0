import csv
from pathlib import Path

import pytest

from lotsmith.dsl import load, loads
from lotsmith.explain.infeasibility import explain_infeasible
from lotsmith.explain.lifting import lifted, varied
from lotsmith.explain.restrictions import restrictions
from lotsmith.explain.shortfalls import shortfalls
from tests.drawing import draw_text
from tests.enumeration import optimum
from tests.snapshots import assert_snapshot

PLANTS = Path(__file__).parents[1] / "plants"
INFEASIBLE = [row[0] for row in csv.reader((PLANTS / "optima.csv").read_text().splitlines()) if row[1] == "infeasible"]
PLANT = """\
time {{ horizon: 4 h; slot: 5 min; start: 06:00 }}
product A {{ rate: 6 per slot; stock: 50; buffer: 200; demand: {a} per slot }}
product B {{ rate: 6 per slot; stock: 40; min_batch: 15 min; demand: {b} per slot }}
changeovers {{ * -> *: 20 min }}
machine Press {{
  start: run(A)
  require idle during 09:30 .. 09:45
  {rule}
}}
require no backorders
"""
CASES = {
    "E500 N500": {"a": 9, "b": 0, "rule": ""},
    "E501 N500": {"a": 5, "b": 5, "rule": ""},
    "E502 N500 N500 N500 N500 demand": {"a": 1, "b": 2, "rule": "forbid changeover during 06:00 .. 08:00"},
    "E502 N500 N500 calendar": {"a": 1, "b": 1, "rule": "require run during 09:40 .. 10:00"},
    "E503": {"a": 1, "b": 2, "rule": "forbid run(B) during 06:00 .. 08:00"},
}


@pytest.mark.parametrize("name", CASES)
def test_message(name):
    found = explain_infeasible(loads(PLANT.format(**CASES[name]), file="press.plant"), 0 if name == "E503" else 60)
    assert_snapshot(Path(__file__).with_name("explanations.txt"), name, found)


@pytest.mark.parametrize("name", INFEASIBLE)
def test_each_infeasible_plant_gets_a_few_located_statements(name):
    found = explain_infeasible(load(PLANTS / name), 60)
    assert found[0].code in ("E500", "E501", "E502")
    assert 2 <= len(found) <= 6
    assert all(one.span for one in found)


def test_the_statements_conflict_and_each_is_needed():
    """Enumeration is the judge, and shares nothing with the search."""
    conflicts = 0
    for seed in range(60):
        plant = loads(draw_text(seed, machines=1, slots=5, configurations=2))
        found = explain_infeasible(plant, 60)
        assert bool(found) == (optimum(plant) is None)
        if found and found[0].code == "E502":
            conflicts += 1
            slots = int(found[0].message.split("slot ")[1].split()[0])
            short = varied(plant, time=type(plant.time)(slots, plant.time.slot_seconds, plant.time.start))
            named = {(one.message, one.span) for one in found}
            core = [one for one in restrictions(short) if (one.text, one.span(plant)) in named]
            others = [one for one in restrictions(short) if one not in core]
            assert optimum(lifted(short, others)) is None
            assert all(optimum(lifted(short, [*others, one])) is not None for one in core)
    assert conflicts >= 3


SHOP = """\
time {{ horizon: 8 slots; slot: 1 h; start: 06:00{period} }}
calendar Late {{ open 12:00 .. 22:00 }}
resource crane {{ units: 1; {crane} }}
store Hall {{ capacity: {capacity} }}
attributes mold
tools mold
product A {{ mold: X; machine: M, N; rate: 2 per slot; store: Hall; demand: {a} }}
product B {{ mold: Y; machine: M, N; rate: 2 per slot; demand: {b} }}
product C {{ mold: Z; machine: N; rate: 2 per slot }}
changeovers {{ * -> *: 1 h, uses crane }}
machine M {{ start: idle(A); {m} }}
machine N {{ start: idle(C); {n} }}
require no backorders
"""
EASY = {"period": "", "crane": "", "capacity": 99, "a": "0 per slot", "b": "0 per slot", "m": "", "n": ""}
AT_SLOT_4 = "[0, 0, 0, {}, 0, 0, 0, 0]".format


@pytest.mark.parametrize(
    ("edits", "code", "cause", "line"),
    [
        ({"a": AT_SLOT_4(10)}, "E502", "the mold 'X' can be on only one machine at a time", 6),
        ({"b": AT_SLOT_4(2), "crane": "calendar: Late"}, "E502", "only while the calendar 'Late' is open", 3),
        ({"b": AT_SLOT_4(2), "crane": "only 0 during slots 1 .. 3"}, "E502", "serves no changeover at this time", 3),
        ({"a": AT_SLOT_4(6), "capacity": 1}, "E502", "'Hall' has a capacity of 1", 4),
        ({"a": AT_SLOT_4(2), "m": "closed during slots 1 .. 4"}, "E502", "'M' is closed from 06:00 to 10:00", 11),
        ({"a": AT_SLOT_4(9), "m": "calendar: Late"}, "E500", "running in every open slot of M and N give 8", 7),
        ({"a": AT_SLOT_4(9), "m": "calendar: Late"}, "E500", "'M' works only while the calendar 'Late' is open", 11),
        (
            {"a": AT_SLOT_4(9), "b": AT_SLOT_4(8)},
            "E501",
            "9 slots of running, before any changeover, and they are open for 8",
            11,
        ),
        ({"a": "[9, 0, 0, 0, 0, 0, 0, 0]", "period": "; period: 4 h"}, "E502", "'A' cannot be served up to slot 4", 7),
    ],
)
def test_the_parts_of_a_shop_are_named_as_causes(edits, code, cause, line):
    found = explain_infeasible(loads(SHOP.format(**EASY | edits)), 60)
    assert found[0].code == code
    assert [one.span.line for one in found if cause in one.message] == [line]
    assert len(found) <= 7


BATCHES = """\
time {{ horizon: 6 slots; slot: 1 h; start: 2026-03-02 06:00 }}
product A {{ rate: 10 per h; {a} }}
product B {{ rate: 10 per h }}
product C {{ rate: 10 per h; min_batch: 4 h }}
changeovers {{ * -> *: 1 h; {ban} }}
machine M {{ start: {start} }}
order "4711" {{ product: A; quantity: {quantity}; due: 2026-03-02 10:00 }}
require no backorders
{rule}
"""
PLAIN = {"a": "", "ban": "", "start": "idle(A)", "quantity": 10, "rule": ""}


@pytest.mark.parametrize(
    ("edits", "cause", "line"),
    [
        ({"quantity": 41}, "41 are due by then, with order 4711", 7),
        ({"quantity": 30, "a": "pack: 25 units"}, "give 25, in full packs of 25", 7),
        ({"a": "pack: 20 units; buffer: 5"}, "'A' reaches stock only in full packs of 20", 2),
        ({"quantity": 40, "a": "max_batch: 3 h"}, "a batch of 'A' lasts at most 3 slots", 2),
        ({"start": "idle(B); released: B 3 h"}, "'M' must first run what is released: B for 3 slots", 6),
        (
            {"start": "changeover(B, C) for 1 h", "rule": "require run between changeovers"},
            "a machine must run between two changeovers",
            9,
        ),
    ],
)
def test_rules_on_batches_and_orders_are_named_as_causes(edits, cause, line):
    found = explain_infeasible(loads(BATCHES.format(**PLAIN | edits)), 20)
    assert [one.span.line for one in found if cause in one.message] == [line]


def test_a_pack_that_is_nearly_full_at_the_start_is_no_shortfall():
    edits = {"a": "pack: 60 units", "start": "run(A) for 2 h", "quantity": 60}
    assert list(shortfalls(loads(BATCHES.format(**PLAIN | edits)))) == []


def test_a_drawn_shop_is_explained_if_and_only_if_it_has_no_plan():
    explained = 0
    for seed in range(24):
        plant = loads(draw_text(seed, slots=4, shop=True))
        found = explain_infeasible(plant, 60)
        assert bool(found) == (optimum(plant) is None), seed
        assert all(one.span for one in found), seed
        explained += bool(found)
    assert explained >= 3
