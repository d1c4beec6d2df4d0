"""What the checker says of a broken rule: its name, place, words and amounts. The values are worked out by hand."""

import json
from dataclasses import astuple, replace
from fractions import Fraction

import pytest

import lotsmith
from lotsmith import Segment
from lotsmith.model.plan.violation import Violation
from tests.model.plan.test_shop_rules import closed, plan, shop

CRANE = "resource crane { units: 1 }\nchangeovers { * -> *: 2 slots, uses crane }"
RUN_BETWEEN = "require run between changeovers"


def told(plant, schedule):
    return [astuple(violation)[:4] for violation in lotsmith.verify(plant, schedule).violations]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"state": "warmup"}, "Small has no state warmup(A)"),
        ({"configuration": "C"}, "Small has no state idle(C)"),
        ({"state": "changeover"}, "Small: the changeover to A does not say what it comes from"),
        ({"state": "changeover", "source": "A"}, "Small has no state changeover(A, A)"),
        ({"state": "changeover", "source": "C"}, "Small has no state changeover(C, A)"),
        ({"state": "run", "configuration": ""}, "Small has no state run(empty)"),
    ],
)
def test_an_unknown_state_is_named(edit, message):
    first, second = plan("aaaaaa bbbbbb")
    assert told(shop(), [replace(first, **edit), second]) == [("unknown", 1, message, "Small")]


def test_an_unknown_machine_and_a_misfit_are_named():
    schedule = [*plan("bbbbbb aaaaaa"), Segment("Tiny", "idle", "A", 2, 3)]
    assert told(shop(a="machine: Small"), schedule) == [
        ("unknown", 1, "Large has no state idle(A): A does not fit it", "Large"),
        ("unknown", 2, "the plant has no machine 'Tiny'", "Tiny"),
    ]


@pytest.mark.parametrize(
    ("stretches", "slot", "message"),
    [
        ([(2, 6)], 1, "no state in slots 1 to 1"),
        ([(1, 2), (5, 6)], 3, "no state in slots 3 to 4"),
        ([(1, 5)], 6, "no state in slots 6 to 6"),
        ([(1, 3), (3, 6)], 3, "two states in slots 3 to 3"),
        ([(1, 6), (2, 4)], 2, "two states in slots 2 to 4"),
        ([(1, 7)], 1, "slots 1 to 7 are not within 1 to 6"),
        ([(0, 6)], 0, "slots 0 to 6 are not within 1 to 6"),
    ],
)
def test_each_slot_needs_exactly_one_state(stretches, slot, message):
    schedule = [*(Segment("Small", "idle", "A", *each) for each in stretches), Segment("Large", "idle", "B", 1, 6)]
    assert told(shop(), schedule) == [("cover", slot, f"Small: {message}", "Small")]


@pytest.mark.parametrize(
    ("letters", "plant", "rule", "slot", "message"),
    [
        (">>>BBB", {}, "changeover_time", 1, "changeover(A, B) lasts 3 slots; it needs exactly 2"),
        ("aaBBBB", {}, "transition", 3, "run(B) follows idle(A) without the changeover of 2 slots"),
        ("aaAAAA", {"more": "transitions { forbid idle -> run }"}, "transition", 3, "run(A) may not follow idle(A)"),
        ("AAAAaa", {"a": "max_batch: 3 h"}, "max_batch", 1, "run(A) lasts 4 slots; it may last 3 at most"),
        (
            "A1AAaa",
            {"a": "max_batch: 3 h", "small": closed("run(A) for 1 h", 2, 2)},
            *("max_batch", 4, "the opening run(A) may go on for 2 slots at most, but is held for 3"),
        ),
        (
            ">>BBBB",
            {"small": "start: changeover(A, B) for 1 h"},
            *("start", 2, "the opening changeover(A, B) has 1 slot to go, but is held for 2"),
        ),
        (
            "AAaaaa",
            {"small": "start: idle(A); released: B 2 h"},
            *("released", 1, "run(A) begins, but the next released batch is one of B"),
        ),
        (
            "AAaaaa",
            {"small": "start: idle(A); released: A 3 h"},
            *("released", 1, "run(A) lasts 2 slots; it was released for exactly 3"),
        ),
        (
            "aaAAaa",
            {"small": "start: idle(A); forbid run during slots 4 .. 5"},
            *("calendar", 4, "run(A) is forbidden at this time"),
        ),
        (
            "aaAAaa",
            {"small": "start: idle(A); require run during slots 3 .. 6"},
            *("calendar", 5, "idle(A) breaks a requirement of run at this time"),
        ),
        (
            ">>b<<a",
            {"more": RUN_BETWEEN},
            *("run_between_changeovers", 4, "changeover(B, A) begins, but B has not run since it was mounted"),
        ),
        ("a1aaaa", {}, "closed", 2, "the machine is open until slot 2, but the plan has it closed"),
    ],
)
def test_a_machines_rule_names_the_machine(letters, plant, rule, slot, message):
    assert told(shop(**plant), plan(f"{letters} bbbbbb")) == [(rule, slot, f"Small: {message}", "Small")]


@pytest.mark.parametrize(
    ("letters", "plant", "expected"),
    [
        ("AAAaaa bbbbbb", {"a": "buffer: 2.5"}, ("buffer", 2, "A runs above its buffer of 2.5, reaching 6")),
        (
            "aaaAAA bbbbbb",
            {"a": "stock: 0.5; demand: 0.5 per slot", "more": "require no backorders"},
            ("no_backorders", 2, "A is short until slot 3, by up to 1, and no backorders are allowed"),
        ),
        (
            "a>>BBB aa>>BB",
            {"large": "start: idle(A)", "more": CRANE},
            ("resource", 3, "crane is needed 2 at a time until slot 3, but has 1 (Small and Large)"),
        ),
        (
            "aAAaaa bbbbbb",
            {"a": "store: Hall; space: 0.3; demand: 0.25 per slot", "more": "store Hall { capacity: 0.75 }"},
            ("store", 3, "Hall is above its capacity of 0.75 until slot 5, reaching 0.975"),
        ),
    ],
)
def test_a_rule_on_stock_or_on_something_shared_gives_its_figures(letters, plant, expected):
    assert told(shop(**plant), plan(letters)) == [(*expected, None)]


A = ("configuration", "A")
B = ("configuration", "B")
SMALL = ("Small",)
BOTH = ("Small", "Large")
HALL = {"a": "store: Hall; space: 0.3; demand: 0.25 per slot", "more": "store Hall { capacity: 0.75 }"}


def figures(violation):
    return (
        *(violation.rule, violation.slot, violation.last),
        *(violation.subject, violation.machines, violation.needed, violation.allowed),
    )


@pytest.mark.parametrize(
    ("letters", "plant", "expected"),
    [
        ("a>>>BB", {}, ("changeover_time", 2, 4, B, SMALL, 3, 2)),
        ("aAaaaa", {}, ("min_batch", 2, 2, A, SMALL, 1, 2)),
        ("AAAAaa", {"a": "max_batch: 3 h"}, ("max_batch", 1, 4, A, SMALL, 4, 3)),
        ("AAaAAA", {"more": "states { idle: at least 2 h }"}, ("duration", 3, 3, A, SMALL, 1, 2)),
        (">BBBBB", {"small": "start: changeover(A, B) for 0 h"}, ("start", 2, 2, B, SMALL, 1, 2)),
        ("aaBBBB", {}, ("transition", 3, 3, B, SMALL, 0, 2)),
        ("aaAAAA", {"more": "transitions { forbid idle -> run }"}, ("transition", 3, 3, A, SMALL, None, None)),
        ("a--eee", {}, ("forbidden", 2, 3, ("machine", "Small"), SMALL, None, None)),
        (">>>BBB", {"small": "start: changeover(A, B) for 1 h"}, ("start", 2, 3, B, SMALL, 3, 1)),
        ("AAAAaa", {"a": "max_batch: 3 h", "small": "start: run(A) for 1 h"}, ("max_batch", 3, 4, A, SMALL, 4, 2)),
        ("AAaaaa", {"small": "start: idle(A); released: A 3 h"}, ("released", 1, 2, A, SMALL, 2, 3)),
        ("AAaaaa", {"small": "start: idle(A); released: B 2 h"}, ("released", 1, 2, A, SMALL, None, None)),
        (
            "aAAAAA",
            {"small": "start: idle(A); forbid run during slots 3 .. 4; forbid run during slots 3 .. 5"},
            ("calendar", 3, 5, A, SMALL, None, None),
        ),
        (">>b<<a", {"more": RUN_BETWEEN}, ("run_between_changeovers", 4, 5, B, SMALL, None, None)),
        ("a11aaa", {}, ("closed", 2, 3, A, SMALL, None, None)),
        ("aaaa", {}, ("cover", 5, 6, ("machine", "Small"), SMALL, 0, 1)),
        ("AAAaaa", {"a": "buffer: 2.5"}, ("buffer", 2, 3, ("product", "A"), SMALL, 6, Fraction(5, 2))),
        (
            "aaaAAA",
            {"a": "stock: 0.5; demand: 0.5 per slot", "more": "require no backorders"},
            ("no_backorders", 2, 3, ("product", "A"), BOTH, 1, 0),
        ),
        ("aAAaaa", HALL, ("store", 3, 5, ("store", "Hall"), SMALL, Fraction(39, 40), Fraction(3, 4))),
        (">>BBbb", {"more": "tools mold"}, ("tool", 1, 6, ("tool", "mold", "Lid"), BOTH, 2, 1)),
        (
            "a>>BBB",
            {"more": CRANE.replace("units: 1", "units: 1; only 0 during slots 3 .. 4")},
            ("resource", 3, 3, ("resource", "crane"), SMALL, 1, 0),
        ),
    ],
)
def test_a_violation_says_where_and_by_how_much(letters, plant, expected):
    [violation] = lotsmith.verify(shop(**plant), plan(f"{letters} bbbbbb")).violations
    assert figures(violation) == expected


def test_only_machines_that_have_a_part_in_it_are_involved():
    both = {"large": "start: idle(A)"}
    [early, late] = lotsmith.verify(shop(a="buffer: 2", **both), plan("AAaaaa aaaaAA")).violations
    assert (early.machines, late.machines) == (("Small",), ("Large",))
    hall = {"a": "store: Hall; demand: 1 per slot", "more": "store Hall { capacity: 1 }"}
    [early, late] = lotsmith.verify(shop(**hall, **both), plan("AAaaaa aaaAAA")).violations
    assert (early.machines, late.machines) == (SMALL, BOTH)


def test_a_violation_as_json():
    [violation] = lotsmith.verify(shop(**HALL), plan("aAAaaa bbbbbb")).to_dict()["violations"]
    assert json.loads(json.dumps(violation)) == {
        "rule": "store",
        "slot": 3,
        "message": "Hall is above its capacity of 0.75 until slot 5, reaching 0.975",
        "machine": None,
        "last": 5,
        "subject": ["store", "Hall"],
        "machines": ["Small"],
        "needed": 0.975,
        "allowed": 0.75,
    }


def test_four_fields_still_make_a_violation():
    made = Violation("min_batch", 2, "Small: run(A) lasts 1 slot; it needs at least 2", "Small")
    assert (made.last, made.machines, made.detail) == (2, SMALL, made.message)
    [found] = lotsmith.verify(shop(), plan("aAaaaa bbbbbb")).violations
    assert (found, found.detail) == (made, "run(A) lasts 1 slot; it needs at least 2")


def test_a_verdict_as_json():
    written = lotsmith.verify(shop(more="minimize changeover_cost then idle_time"), plan(">BBBBB bbbbbb")).to_dict()
    assert (written["valid"], written["objective"], written["levels"]) == (False, 5, [5, 6])
    assert (written["terms"]["final_stock"], written["violations"][0]["rule"]) == (10, "changeover_time")


def test_what_is_mounted_at_the_start_owes_no_run():
    assert told(shop(more=RUN_BETWEEN), plan("a>>BBB bbbbbb")) == []


def test_a_pack_may_be_finer_than_every_other_figure():
    product = lotsmith.Product("A", 2, pack=Fraction(3, 2))
    plant = lotsmith.Plant(lotsmith.Time(1), [product], [lotsmith.Machine("Press", None)])
    assert lotsmith.verify(plant, [Segment("Press", "run", "A", 1, 1)]).terms["final_stock"] == Fraction(3, 2)


def test_a_store_is_exact_beyond_64_bits():
    """In floats, the tiny excess would be lost."""
    products = [lotsmith.Product("A", 1, stock=10**9 - 1, space=1 + Fraction(1, 10**27), store="Hall")]
    store = lotsmith.Store("Hall", 10**9)
    plant = lotsmith.Plant(lotsmith.Time(1), products, [lotsmith.Machine("Press", None)], stores=[store])
    assert [found[0] for found in told(plant, [Segment("Press", "run", "A", 1, 1)])] == ["store"]
    roomy = replace(plant, stores=[lotsmith.Store("Hall", 10**9 + Fraction(1, 10**18))])
    assert told(roomy, [Segment("Press", "run", "A", 1, 1)]) == []
