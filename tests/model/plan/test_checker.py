from fractions import Fraction

import pytest

import lotsmith
from lotsmith import Segment, State
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Outcome
from lotsmith.model.plan.result import judge, proves
from lotsmith.model.plan.schedule import segments_of
from tests.ilp.known import two_products

STATES = {
    "A": State("run", "A"),
    "B": State("run", "B"),
    "a": State("idle", "A"),
    "b": State("idle", "B"),
    ">": State("changeover", "B", "A"),
}


def plan(letters):
    return segments_of("Press", map(STATES.get, letters))


def broken(plant, schedule):
    return [(violation.rule, violation.slot) for violation in lotsmith.verify(plant, schedule).violations]


def test_every_term_is_exact():
    fields = ("rate: 1 per 3 slots; priority: 2", "stock: 4; coverage: 2 slots; holding_cost: 0.1")
    verdict = lotsmith.verify(two_products(fields=fields, change="1 slot, cost 7", slots=4), plan("Aa>B"))
    assert verdict.terms == {
        "backorders": 2 * (10 - Fraction(4, 3)),
        "uncovered": 1,
        "final_stock": 3,
        "holding_cost": Fraction(9, 10),
        "changeover_cost": 7,
        "changeover_time": 1,
        "idle_time": 1,
        "production_cost": 0,
        "plan_changes": 0,
        "expired": 0,
        "batch_cost": 0,
        "lateness": 0,
        "late_orders": 0,
    }


@pytest.mark.parametrize(
    ("letters", "plant", "expected"),
    [
        ("AA>BBb", {}, []),
        ("aaaaaA", {"fields": ("min_batch: 3 slots", "")}, []),
        ("AAAaAa", {"fields": ("min_batch: 3 slots", "")}, [("min_batch", 5)]),
        ("AAAaaa", {"fields": ("buffer: 4", "")}, [("buffer", 3)]),
        ("aaaaaa", {"fields": ("buffer: 4; stock: 20", "")}, []),
        ("A>>BBB", {}, [("changeover_time", 2)]),
        ("AABBBB", {}, [("transition", 3)]),
        ("AABBBB", {"change": "0 min"}, []),
        ("AAbBBB", {"change": "0 min"}, [("transition", 3)]),
        ("AA>BBB", {"change": "forbidden"}, [("forbidden", 3)]),
        ("AA>bBB", {"more": "transitions { forbid changeover -> idle }"}, [("transition", 4)]),
        ("AaAAAA", {"more": "states { idle: at least 2 slots }"}, [("duration", 2)]),
        ("Aaaaaa", {"fields": ("min_batch: 3 slots", ""), "start": "run(A) for 1 slot"}, [("start", 2)]),
        (">BBBBB", {"start": "changeover(A, B)"}, [("start", 1)]),
        ("BBBBBB", {"start": "any"}, []),
        ("AAAAAA", {"start": "any; require idle during slots 3 .. 4"}, [("calendar", 3)]),
        ("AABBBB", {"change": "0 min", "start": "any; forbid changeover during 00:11 .. 00:12"}, [("calendar", 3)]),
        ("AABBBB", {"change": "0 min", "start": "any; require run during slots 1 .. 6"}, []),
        ("AAAAAA", {"fields": ("", "stock: 4"), "more": "require no backorders"}, [("no_backorders", 5)]),
        ("AAAA", {}, [("cover", 5)]),
    ],
)
def test_a_broken_rule_is_named_with_its_slot(letters, plant, expected):
    assert broken(two_products(**plant), plan(letters)) == expected


def test_overlaps_and_unknown_names_are_not_costed():
    schedule = [*plan("AAAAAA"), Segment("Press", "run", "C", 2, 3), Segment("Oven", "run", "A", 4, 4)]
    assert broken(two_products(), schedule) == [("unknown", 2), ("cover", 2), ("unknown", 4)]
    assert lotsmith.verify(two_products(), schedule).objective is None


def test_two_changeovers_cannot_share_a_crane():
    plant = lotsmith.loads("""
        time { horizon: 3 slots; slot: 5 min }
        resource crane { units: 1 }
        defaults { rate: 1 per slot }
        product A { machine: Press }; product B { machine: Press }
        product C { machine: Other }; product D { machine: Other }
        changeovers { * -> *: 2 slots, uses crane }
        machine Press { start: idle(A) }
        machine Other { start: changeover(C, D) for 0 min }
    """)
    other = [Segment("Other", "changeover", "D", 1, 2, "C"), Segment("Other", "idle", "D", 3, 3)]
    assert broken(plant, [*plan("A>>"), *other]) == [("resource", 2)]
    assert broken(plant, [*plan("AA>"), *other]) == []


@pytest.mark.parametrize(
    ("letters", "below", "status", "has_bound"),
    [
        ("AA>BBB", 0, "optimal", True),
        ("AA>BBB", 0.05, "optimal", True),  # Every plan's value is a multiple of 0.1.
        ("AA>BBB", 0.0999999, "feasible", True),
        ("AA>BBB", -5, "feasible", False),
        ("AABBBB", 0, "unknown", False),
    ],
)
def test_a_claim_is_judged_against_the_checked_plan(letters, below, status, has_bound):
    plant = two_products()
    bound = lotsmith.verify(plant, plan(letters)).objective - below
    result = judge(plant, expand(plant), Outcome(plan(letters), (bound,)), "some solver", 0)
    assert (result.status, result.bound is not None) == (status, has_bound)


def test_a_large_value_does_not_excuse_a_whole_step():
    assert proves(1e12, Fraction(10**12), Fraction(1))
    assert not proves(1e12 - 1, Fraction(10**12), Fraction(1))
