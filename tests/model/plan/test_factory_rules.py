"""The checker on stages, shelf life, operators, cleaning, pins and lateness, with values worked out by hand."""

from fractions import Fraction

import pytest

import lotsmith
from lotsmith import State
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.schedule import segments_of
from tests.enumeration import optimum

STATES = {
    "A": State("run", "A"),
    "B": State("run", "B"),
    "C": State("run", "C"),
    "a": State("idle", "A"),
    "b": State("idle", "B"),
    "c": State("idle", "C"),
    ">": State("changeover", "B", "A"),
    "<": State("changeover", "A", "B"),
    "*": State("clean", "A"),
    "+": State("clean", "C"),
    "1": State("closed", "A"),
    "3": State("closed", "C"),
}


def factory(a="", c="", press="", line="", start="idle(A)", line_start="idle(C)", change="1 slot", more="", time=""):
    return lotsmith.loads(f"""
        time {{ horizon: 6 slots; slot: 1 h; start: 2026-03-02 06:00; {time} }}
        attributes mold
        product A {{ machine: Press; mold: Cap; rate: 4 per slot; {a} }}
        product B {{ machine: Press; mold: Lid; rate: 4 per slot }}
        product C {{ machine: Line; rate: 3 per slot; {c} }}
        changeovers {{ * -> *: {change} }}
        machine Press {{ start: {start}; {press} }}
        machine Line {{ start: {line_start}; {line} }}
        {more}
    """)


def states_of(letters):
    machines = zip(("Press", "Line"), letters.split(), strict=True)
    return {machine: [STATES[letter] for letter in own] for machine, own in machines}


def evaluated(letters, **parts):
    """The enumeration is held to the same verdict."""
    plant = factory(**parts)
    states = states_of(letters)
    evaluation = Evaluation(plant, [segment for name, own in states.items() for segment in segments_of(name, own)])
    assert optimum(plant, states) == (evaluation.verdict.levels if evaluation.verdict.valid else None)
    return evaluation


def order(quantity, due, priority=1):
    return f"order {{ product: A; quantity: {quantity}; due: {due}; priority: {priority} }}\n"


def receipt(quantity, at, item="A"):
    return f"receipt {{ item: {item}; quantity: {quantity}; at: {at} }}\n"


PACKED = {"a": "stock: 20", "c": "consumes: 2 A; pack: 4 units"}


@pytest.mark.parametrize(
    ("letters", "parts", "net"),
    [
        ("AAaaaa cCCccc", {"c": "consumes: A"}, [4, 5, 2, 2, 2, 2]),
        ("AAaaaa cccccc", {"a": "lead_time: 2 h"}, [0, 0, 4, 8, 8, 8]),
        ("A11aaa cccccc", {"a": "lead_time: 2 h", "press": "closed during slots 2 .. 3"}, [0, 0, 4, 4, 4, 4]),
        ("AAaAAa cccccc", {"a": "yield: 50%; startup_scrap: 6 units"}, [0, 1, 1, 1, 2, 2]),
        ("AAAAaa cccccc", {"a": "yield: 50%; startup_scrap: 2 units; pack: 3 units"}, [0, 3, 3, 6, 6, 6]),
        ("Aaaaaa cccccc", {"a": "startup_scrap: 6 units", "start": "run(A) for 1 h"}, [2] * 6),
        ("AaAaaa cccccc", {"a": "startup_scrap: 6 units", "start": "run(A)"}, [4] * 6),
        ("aaaaaa cccccc", {"more": receipt(5, "2 slots") + receipt(9, "6 slots")}, [0, 0, 5, 5, 5, 5]),
        ("aaaaaa cccccc", {"more": receipt(5, "2026-03-02 07:01") + receipt(1, "2026-02-27")}, [1, 1, 6, 6, 6, 6]),
        # Two slots make one pack of 4, and the other 2 units take nothing.
        ("aaaaaa CCcccc", PACKED, [14, 12, 12, 12, 12, 12]),
        ("aaaaaa ccccCC", PACKED, [20, 20, 20, 20, 14, 8]),
        ("aaaaaa cccCC3", {**PACKED, "line": "closed during slots 6 .. 6"}, [20, 20, 20, 14, 8, 8]),
        ("aaaaaa cccccc", {**PACKED, "line_start": "run(C) for 1 h"}, [20] * 6),
        # Of the 9 units made, 4.5 are good and 4 are packed. So 8 take their components.
        ("aaaaaa CCCccc", {"a": "stock: 20", "c": "consumes: 2 A; pack: 4 units; yield: 0.5"}, [14, 8, 4, 4, 4, 4]),
        ("AAaaaa cccccc", {"a": "shelf_life: 2 h; demand: 1 per slot"}, [3, 6, 4, 0, -1, -2]),
        ("Aaaaaa cccccc", {"a": "shelf_life: 0 h; demand: [1, 0, 0, 0, 0, 0]"}, [0] * 6),
        ("aaaaaa cccccc", {"a": "shelf_life: 3 h; stock: 5 aged 1 h, 2; demand: 1 per slot"}, [6, 2, 0, -1, -2, -3]),
        # What comes back in slot 2 is of the opening stock, and goes when that does.
        ("aaaaaa CCcccc", {"a": "shelf_life: 3 h; stock: 6", "c": "consumes: A; pack: 7 units"}, [3, 6, 0, 0, 0, 0]),
    ],
)
def test_net_stock(letters, parts, net):
    evaluation = evaluated(letters, **parts)
    account = evaluation.accounts["A"]
    assert (evaluation.verdict.violations, list(map(account.quantity, account.net))) == ((), net)


CLEANING = "cleaning: 1 h after 2 h of run, cost 8"
RESIN = "material Resin { stock: 10; holding_cost: 0.5; shelf_life: 4 h; waste_cost: 3 }"


@pytest.mark.parametrize(
    ("letters", "parts", "terms"),
    [
        ("aaaAAA cccccc", {"a": "lead_time: 2 h; unit_cost: 2"}, {"final_stock": 12, "production_cost": 24}),
        ("aaaaaA cccccc", {"a": "lead_time: 1 h; stock: -3"}, {"final_stock": 4, "backorders": 18}),
        ("Aaaaaa cccccc", {"a": "yield: 80%; unit_cost: 1"}, {"production_cost": Fraction(16, 5)}),
        ("Aaaaaa cccccc", {"a": "consumes: Resin", "more": RESIN}, {"holding_cost": 9, "expired": 18}),
        ("aaaaaa cccccc", {"more": "material Clip { stock: 7 }"}, {"final_stock": 0}),
        ("AaA>B< cccccc", {"a": "batch_cost: 5"}, {"batch_cost": 10}),
        (
            "AaA1Aa cccccc",
            {"a": "batch_cost: 5", "start": "run(A)", "press": "closed during slots 4 .. 4"},
            {"batch_cost": 5},
        ),
        ("AA*AA* cccccc", {"press": CLEANING}, {"changeover_cost": 16, "changeover_time": 2, "idle_time": 6}),
        (
            "*AAaaa cccccc",
            {"press": f"{CLEANING}; since_cleaning: 2 h", "start": "clean(A) for 0 h"},
            {"changeover_cost": 0, "changeover_time": 1},
        ),
        ("AABBAA cccccc", {"press": CLEANING, "change": "0 h, cleans"}, {"changeover_time": 0}),
        ("aaAAaa cccccc", {"more": order(6, "2 slots", 3)}, {"lateness": 6, "late_orders": 3}),
        ("aaAAaa cccccc", {"more": order(6, "2 slots", 3), "time": "period: 6 h"}, {"lateness": 6, "backorders": 0}),
        ("aaaaaa cccccc", {"more": order(1, "0 slots") + order(1, "7 slots")}, {"lateness": 6, "late_orders": 1}),
        ("aaaaaa cccccc", {"a": "stock: 5", "more": order(5, "2026-02-27")}, {"lateness": 0, "late_orders": 1}),
        ("aaaaaa cccccc", {"more": order(5, "2026-03-02 12:30")}, {"lateness": 1, "late_orders": 0}),
        # Stock goes by due time, whatever the priority.
        ("Aaaaaa cccccc", {"more": order(4, "5 slots", 9) + order(4, "4 slots")}, {"lateness": 18, "late_orders": 9}),
        ("aaaaAa Cccccc", {"a": "stock: 4", "c": "consumes: A", "more": order(4, "3 slots")}, {"lateness": 2}),
        ("aaaaaa cccccc", {"a": "stock: 4; shelf_life: 2 h", "more": order(4, "3 slots")}, {"lateness": 4}),
        ("aaaaaa cccccc", {"a": "stock: 4; shelf_life: 3 h", "more": order(4, "3 slots")}, {"lateness": 0}),
    ],
)
def test_terms(letters, parts, terms):
    verdict = evaluated(letters, **parts).verdict
    assert (verdict.violations, {term: verdict.terms[term] for term in terms}) == ((), terms)


OPERATOR = {"a": "uses: 0.5 operator", "c": "uses: 0.75 operator", "more": "resource operator { units: 1.2 }"}
AWAY = {"more": "tools mold { Lid: away during slots 2 .. 3 }"}
PINNED = {"press": "pin A 2 h during slots 2 .. 4"}
OF_A = ("configuration", "A")
# The opening run has taken 6 units for a pack that it never fills.
GIVING_BACK = {
    "a": "store: Hall",
    "c": "consumes: A; pack: 10 units",
    "line_start": "run(C) for 2 h",
    "more": "store Hall { capacity: 5 }",
}


# Each case gives the rule, its first and last slot, its subject, what is needed and allowed, and the stays behind it.
@pytest.mark.parametrize(
    ("letters", "parts", "broken", "stays"),
    [
        ("Aaaaaa CCCccc", {"c": "consumes: A"}, ("component", 2, 3, ("component", "A"), 5, 0), [("Line", 1)]),
        (
            "aaaaaa cCcccc",
            {"a": "stock: 4; demand: [0, 2, 0, 0, 0, 0]", "c": "consumes: A", "time": "period: 6 h"},
            ("component", 2, 2, ("component", "A"), 1, 0),
            [("Line", 2)],
        ),
        (
            "AaaaAa cccccc",
            {"a": "consumes: Resin", "more": RESIN},
            ("component", 5, 5, ("component", "Resin"), 4, 0),
            [("Press", 5)],
        ),
        ("AaAaaa cccccc", {"a": "lead_time: 2 h; buffer: 7"}, ("buffer", 5, 5, ("product", "A"), 8, 7), [("Press", 3)]),
        ("AaaaaA cccccc", {"a": "lead_time: 2 h; buffer: 7"}, ("buffer", 6, 6, ("product", "A"), 8, 7), [("Press", 6)]),
        (
            "Aaaaaa cccccc",
            {"a": "buffer: 7", "time": "period: 2 h", "more": receipt(5, "2 slots")},
            ("buffer", 4, 4, ("product", "A"), 9, 7),
            [("Press", 1)],
        ),
        ("aaaaaa Cccccc", GIVING_BACK, ("store", 1, 6, ("store", "Hall"), 6, 5), [("Line", 1)]),
        (
            "AAAaaa cCCCcc",
            OPERATOR,
            ("resource", 2, 3, ("resource", "operator"), Fraction(5, 4), Fraction(6, 5)),
            [("Press", 1), ("Line", 2)],
        ),
        (
            "a>bbbb cccccc",
            {"change": "1 h, uses 3 setter", "more": "resource setter { units: 3; only 2 during slots 1 .. 2 }"},
            ("resource", 2, 2, ("resource", "setter"), 3, 2),
            [("Press", 2)],
        ),
        (
            "aa*aaa cc+ccc",
            {"press": f"{CLEANING}, uses skid", "line": f"{CLEANING}, uses skid", "more": "resource skid { units: 1 }"},
            ("resource", 3, 3, ("resource", "skid"), 2, 1),
            [("Press", 3), ("Line", 3)],
        ),
        (">BBBbb cccccc", AWAY, ("away", 2, 3, ("tool", "mold", "Lid"), None, None), [("Press", 2)]),
        ("aa>Bbb cccccc", AWAY, ("away", 3, 3, ("tool", "mold", "Lid"), None, None), [("Press", 3)]),
        ("AaAAAa cccccc", {"press": CLEANING}, ("cleaning", 4, 5, OF_A, 4, 2), [("Press", 3)]),
        (
            "AAaaaa cccccc",
            {"press": f"{CLEANING}; since_cleaning: 1 h"},
            ("cleaning", 2, 2, OF_A, 3, 2),
            [("Press", 1)],
        ),
        ("AA>Bbb cccccc", {"press": CLEANING}, ("cleaning", 4, 4, ("configuration", "B"), 3, 2), [("Press", 4)]),
        ("a**aaa cccccc", {"press": CLEANING}, ("duration", 2, 3, OF_A, 2, 1), [("Press", 2)]),
        ("aaAAAa cccccc", PINNED, ("pin", 3, 5, OF_A, 3, 2), [("Press", 3)]),
        ("aAaAAa cccccc", PINNED, ("pin", 2, 2, OF_A, 1, 2), [("Press", 2)]),
        ("AAAAaa cccccc", PINNED, ("pin", 2, 4, OF_A, None, None), [("Press", 1)]),
        (
            "AAaaaa cccccc",
            {"press": "pin A 2 h at 0 slots", "start": "run(A)"},
            ("pin", 1, 1, OF_A, None, None),
            [("Press", 1)],
        ),
        (
            "a1AAaa cccccc",
            {"press": "pin A 2 h during slots 2 .. 2; closed during slots 2 .. 2"},
            ("pin", 2, 2, OF_A, None, None),
            [],
        ),
    ],
)
def test_a_broken_rule_and_the_stays_behind_it(letters, parts, broken, stays):
    evaluation = evaluated(letters, **parts)
    [found] = evaluation.verdict.violations
    assert (found.rule, found.slot, found.last, found.subject, found.needed, found.allowed) == broken
    assert [(stay.machine, stay.first) for stay in evaluation.stays_behind(found)] == stays
    assert set(found.machines) == ({machine for machine, _ in stays} or {"Press"})


@pytest.mark.parametrize(
    ("letters", "parts"),
    [
        ("Aaaaaa Cccccc", {"c": "consumes: A"}),
        ("aaaaaa cccccc", {"a": "stock: -1", "c": "consumes: A"}),
        ("aaaaaa cccccc", {"a": "buffer: 1", "time": "period: 2 h", "more": receipt(5, "2 slots")}),
        ("aaaaaa cccccc", {"a": "store: Hall", "more": "store Hall { capacity: 1 }\n" + receipt(5, "2 slots")}),
        ("AAaaaa ccCCcc", OPERATOR),
        (">b<aaa cccccc", AWAY),
        ("aa*AAa cccccc", {"press": f"{CLEANING}; since_cleaning: 5 h; forbid changeover during slots 1 .. 6"}),
        ("AA>BBb cccccc", {"press": CLEANING, "change": "1 h, cleans"}),
        ("BBbbbb cccccc", {"press": f"{CLEANING}; since_cleaning: 2 h", "change": "0 h, cleans", "start": "any"}),
        ("aAAaAA cccccc", {"a": "min_batch: 4 h", **PINNED}),
        ("aAAaAa cccccc", {"press": "pin A 2 h at 1 slots; released: A 1 h"}),
        ("aaaaaA cccccc", {"press": "pin A 3 h at 2026-03-02 10:30"}),
        ("a1AAaa cccccc", {"press": "pin A 2 h at 1 slots; closed during slots 2 .. 2"}),
        ("aaaaaa cccccc", {"press": "pin A 2 h at 2026-03-01 10:00; pin B 1 h at 6 slots"}),
    ],
)
def test_a_plan_that_only_just_keeps_the_rules(letters, parts):
    assert evaluated(letters, **parts).verdict.violations == ()


def test_a_cleaning_may_not_follow_a_changeover_and_needs_a_machine_that_is_cleaned():
    def rules(letters, **parts):
        return [(found.rule, found.slot) for found in evaluated(letters, press=CLEANING, **parts).verdict.violations]

    assert rules("<*aaaa cccccc", start="idle(B)") == [("transition", 2)]
    assert rules("aaaaaa cc+ccc") == [("unknown", 3)]
