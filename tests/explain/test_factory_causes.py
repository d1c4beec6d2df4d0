"""The causes that are named for a factory without a plan."""

from collections import Counter
from dataclasses import replace

import pytest

from lotsmith.dsl import loads
from lotsmith.explain.horizons import cut, possible_ends
from lotsmith.explain.infeasibility import explain_infeasible
from lotsmith.explain.shortfalls import shortfalls
from lotsmith.model.plant import Weights
from tests.drawing import draw_plant
from tests.enumeration import optimum

FACTORY = """\
time {{ horizon: 8 slots; slot: 1 h; start: 06:00 }}
resource operator {{ units: 1.5; {operator} }}
attributes mold
tools mold {tools}
material Resin {{ stock: {resin} }}
{receipt}
product Shell {{ machine: Press; mold: Front; rate: 10 per h; consumes: Resin; uses: 0.5 operator; {shell} }}
product Bumper {{ machine: Line; rate: 10 per h; consumes: Shell; uses: operator; {bumper} }}
machine Press {{ start: idle(Shell) }}
machine Line {{ start: idle(Bumper); {line} }}
order {{ product: Bumper; quantity: {due}; due: 4 slots }}
require no backorders
"""
EASY = {"operator": "", "tools": "", "resin": 99, "receipt": "", "shell": "", "bumper": "", "due": 30, "line": ""}
LATE = {"resin": 0, "receipt": "receipt { item: Resin; quantity: 99; at: 2 slots }"}


@pytest.mark.parametrize(
    ("edits", "code", "cause", "line"),
    [
        ({"resin": 20}, "E500", "'Resin' runs out by slot 4", 5),
        ({"bumper": "yield: 50%"}, "E500", "give 20, less scrap", 11),
        ({"bumper": "lead_time: 2 h"}, "E500", "give 20, after a lead time of 2 slots", 11),
        (LATE, "E502", "the receipt of 99 'Resin' arrives only in slot 3", 6),
        ({"shell": "lead_time: 2 h"}, "E502", "'Bumper' cannot run without 1 of 'Shell'", 8),
        ({"operator": "only 0.25 during slots 1 .. 2"}, "E502", "'operator' has only 0.25 units at this time", 2),
        ({"tools": "{ Front: away during slots 1 .. 2 }"}, "E502", "the mold 'Front' is away", 4),
        ({"line": "cleaning: 2 h after 2 h of run"}, "E502", "'Line' is cleaned for 2 slots after 2", 10),
        ({"bumper": "shelf_life: 1 h"}, "E502", "'Bumper' has a shelf life of 1 slot", 8),
        (LATE | {"due": 1, "line": "pin Bumper 1 h at 1 slots"}, "E502", "a pin cannot be kept up to slot 2", 10),
        ({"line": "pin Bumper 1 h at 5 slots; forbid run during slots 6 .. 6"}, "E502", "this pin of 'Bumper'", 10),
    ],
)
def test_the_parts_of_a_factory_are_named_as_causes(edits, code, cause, line):
    found = explain_infeasible(loads(FACTORY.format(**EASY | edits)), 60)
    assert found[0].code == code
    assert [one.span.line for one in found if cause in one.message] == [line]


@pytest.mark.parametrize(
    "edits",
    [
        {"line": "pin Bumper 1 h during slots 1 .. 6; forbid run during slots 1 .. 1", "due": 1},
        {"bumper": "lead_time: 1 h; buffer: 20", "line": "require run during slots 1 .. 3"},
        {"bumper": "pack: 15 units; max_batch: 2 h", "due": 15, "shell": "stock: 15", "resin": 0}
        | {"line": "require run during slots 1 .. 2"},
    ],
)
def test_a_plant_with_a_plan_has_one_wherever_it_is_cut(edits):
    plant = loads(FACTORY.format(**EASY | edits))
    ends = [end for end in possible_ends(plant) if end <= 6]
    assert optimum(plant) is not None
    assert ends and all(optimum(cut(plant, end)) is not None for end in ends)


def test_no_shortfall_is_claimed_of_a_drawn_factory_that_has_a_plan():
    claims = Counter()
    for seed in range(60):
        plant = replace(draw_plant(seed, factory=True, slots=5), no_backorders=True, objective=[Weights()])
        if found := list(shortfalls(plant)):
            assert optimum(plant) is None, seed
            claims[found[0].code] += 1
    assert claims.keys() == {"E500", "E501"}


def test_a_drawn_factory_is_explained_if_and_only_if_it_has_no_plan():
    explained = 0
    for seed in range(14):
        plant = draw_plant(seed, slots=4, factory=True)
        found = explain_infeasible(plant, 60)
        assert bool(found) == (optimum(plant) is None), seed
        assert all(one.span and one.code != "E503" for one in found), seed
        explained += bool(found)
    assert explained >= 2
