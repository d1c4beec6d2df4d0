"""A rule that no plan could break keeps no engine from a plant, and one that a plan could break is kept."""

from dataclasses import replace

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.model.ir.features import Feature
from lotsmith.search.exact.scope import SCOPE
from tests.enumeration import optimum
from tests.features import CRANE, plant, two_presses

MOST_STOCK = "minimize backorders - final_stock"
LONE = """
    time { horizon: 4 slots; slot: 5 min }
    product A { rate: 1 per slot }
    machine Press { start: idle(A) }
    require run between changeovers
"""


def longest(slots, press="start: idle(A)"):
    return plant(a=f"max_batch: {slots} slots; rate: 9 per slot", press=press, objective=MOST_STOCK)


def stored(capacity, fields=""):
    # With its opening stock, A can reach 20. B is in no store.
    fields = f"store: Hall; stock: 2; demand: 0 per slot; {fields}"
    store = f"store Hall {{ capacity: {capacity} }}"
    return plant(fields, "demand: 0 per slot; rate: 1 per slot", more=store, objective=MOST_STOCK)


def cranes(fewest):
    return two_presses(CRANE, f"resource crane {{ units: 3; only {fewest} during slots 2 .. 3 }}")


@pytest.mark.parametrize(
    ("make", "lacking"),
    [
        (lambda: longest(6), []),
        (lambda: longest(5), [Feature.MAX_BATCH]),
        (lambda: longest(8, "start: run(A) for 2 slots"), []),
        (lambda: longest(7, "start: run(A) for 2 slots"), [Feature.MAX_BATCH]),
        (lambda: longest(5, "start: idle(A); closed during slots 2 .. 2"), [Feature.CLOSED_TIME]),
        (lambda: plant(a="pack: 1.5 units"), []),
        (lambda: plant(a="pack: 2 units"), [Feature.PACKS]),
        (lambda: stored(20), []),
        (lambda: stored(19), [Feature.STORES]),
        (lambda: stored(11, "buffer: 11"), []),
        (lambda: stored(10, "buffer: 11"), [Feature.STORES]),
        (lambda: cranes(2), []),
        (lambda: cranes(1), [Feature.VARYING_UNITS]),
        (lambda: two_presses(CRANE, "resource crane { units: 3; only 1 during slots 1 .. 6 }"), []),
        (
            lambda: two_presses(
                CRANE, "resource crane { units: 1 }\nresource truck { units: 1; only 0 during slots 1 .. 6 }"
            ),
            [],
        ),
        (lambda: lotsmith.loads(LONE), []),
        (lambda: plant(a="unit_cost: 2"), []),
    ],
)
def test_a_rule_counts_just_if_it_can_bind(make, lacking):
    made = make()
    assert SCOPE.lacks(expand(made)) == lacking
    result = lotsmith.solve(made, threads=1)
    assert (result.status, result.levels) == ("optimal", pytest.approx([float(value) for value in optimum(made)]))


def test_a_day_with_a_max_batch_as_long_as_its_horizon_is_proved_as_without_it():
    day = lotsmith.generate(10, slots=288, seed=2).plant
    limited = replace(day, configurations=[replace(one, max_batch=288) for one in day.configurations])
    free, same = (lotsmith.solve(each, threads=1) for each in (day, limited))
    assert (same.status, same.levels) == ("optimal", free.levels)
