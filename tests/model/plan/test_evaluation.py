"""The evaluation of a plan: its holdings, and the stays behind a broken rule."""

import weakref
from collections import Counter
from fractions import Fraction
from random import Random

import pytest

import lotsmith
from lotsmith import Order
from lotsmith.ilp.additions.checking import Additions
from lotsmith.model.plan import ledger
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.orders import fulfilments
from tests.drawing import draw_plant
from tests.model.plan.test_shop_rules import closed, plan, shop
from tests.model.plan.test_violations import CRANE, HALL, figures
from tests.random_plans import damaged, schedule_of, walked

BOTH_ON_A = {"large": "start: idle(A)"}


def held(evaluation, shared):
    return [(each.machine, each.first, each.last, each.amount) for each in evaluation.holdings.of(shared)]


def test_a_tool_is_held_through_a_closure_and_a_resource_is_not():
    plant = shop(small=closed("idle(A)", 3, 3), more=f"{CRANE}\ntools mold")
    evaluation = Evaluation(plant, plan("a>2>BB bbbbbb"))
    [crane] = plant.resources
    cap, lid = plant.tools
    assert held(evaluation, crane) == [("Small", 2, 2, 1), ("Small", 4, 4, 1)]
    assert held(evaluation, cap) == [("Small", 1, 4, 1)]
    assert held(evaluation, lid) == [("Small", 2, 6, 1), ("Large", 1, 6, 1)]
    assert evaluation.holdings.free(crane).tolist() == [1, 0, 1, 0, 1, 1]
    assert evaluation.holdings.free(lid).tolist() == [0, -1, -1, -1, -1, -1]
    assert evaluation.holdings.free(lid, apart_from="Large").tolist() == [1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(("amount", "needed"), [(0.5, []), (0.6, [Fraction(6, 5)]), (2, [4])])
def test_the_table_adds_up_amounts_exactly(amount, needed):
    plant = shop(a=f"uses: {amount} crane", more=CRANE, **BOTH_ON_A)
    violations = lotsmith.verify(plant, plan("AAAaaa aaAAaa")).violations
    assert [violation.needed for violation in violations] == needed


@pytest.mark.parametrize(
    ("letters", "plant", "expected"),
    [
        ("aAaAAa bbbbbb", {}, [("Small", 2)]),
        ("aaBBBB bbbbbb", {}, [("Small", 3)]),
        ("AAaaAA bbbbbb", {"a": "buffer: 4"}, [("Small", 5)]),
        ("AAaaaa aaAAaa", {"a": "buffer: 4", "time": "period: 6 h", **BOTH_ON_A}, [("Small", 1), ("Large", 3)]),
        ("AAaAAa bbBBbb", {**HALL, "more": "store Hall { capacity: 1.5 }"}, [("Small", 1), ("Small", 4)]),
        ("a>>BBB aa>>BB", {"more": CRANE, **BOTH_ON_A}, [("Small", 2), ("Large", 3)]),
        ("aaaa>> BBbbbb", {"more": "tools mold"}, [("Small", 5), ("Large", 3)]),
        ("aaaa bbbbbb", {}, []),
        (
            "AAaaaa bbbbbb",
            {"a": "buffer: 4", "time": "period: 2 h", "more": "receipt { item: A; quantity: 9; at: 4 slots }"},
            [("Small", 1)],
        ),
    ],
)
def test_the_stays_behind_a_broken_rule(letters, plant, expected):
    evaluation = Evaluation(shop(**plant), plan(letters))
    [violation] = evaluation.verdict.violations
    assert [(stay.machine, stay.first) for stay in evaluation.stays_behind(violation)] == expected


def test_a_users_constraint_says_where_and_by_how_much():
    plant = shop()
    model = lotsmith.compile(plant, cuts=False)
    constraint = 2 * model.running("A", machine="Small", slots=range(2, 6)) + 1 <= 4
    schedule = tuple(plan("aaAAaa bbbbbb"))
    [violation] = Additions(constraints=[("resin", constraint)]).verify(plant, schedule, {}).violations
    assert figures(violation) == ("constraint", 2, 5, ("constraint", "resin"), ("Small",), 4, 3)


def test_a_plan_that_cannot_be_read_has_only_its_verdict():
    evaluation = Evaluation(shop().with_orders([Order("A", 1, 2)]), plan("aaaa bbbbbb"))
    assert [violation.rule for violation in evaluation.verdict.violations] == ["cover"]
    assert (evaluation.audits, evaluation.stays, evaluation.changeovers, evaluation.orders) == ([], {}, [], ())


@pytest.fixture
def accounts_made(monkeypatch):
    """For each account that is worked out, how many were in memory then."""
    alive = weakref.WeakSet()
    counts = []
    work_out = ledger._Books.account

    def counting(*arguments):
        account = work_out(*arguments)
        alive.add(account)
        counts.append(len(alive))
        return account

    monkeypatch.setattr(ledger._Books, "account", counting)
    return counts


def test_an_evaluation_works_out_each_account_once_and_verify_keeps_none(accounts_made):
    products = "\n".join(f"product {name} {{ rate: 1 per slot }}" for name in "ABCDEF")
    rest = "time { horizon: 2 slots; slot: 1 h }\nchangeovers { * -> *: 1 h }\nmachine Press { start: any }"
    plant = lotsmith.loads(f"{products}\n{rest}").with_orders([Order("A", 2, 2)])
    schedule = [lotsmith.Segment("Press", "run", "A", 1, 2)]
    assert lotsmith.verify(plant, schedule).valid
    assert Evaluation(plant, schedule, keep_accounts=False).verdict.valid
    assert (len(accounts_made), max(accounts_made)) == (12, 2)
    evaluation = Evaluation(plant, schedule)
    assert (evaluation.verdict.valid, evaluation.orders[0].complete, len(evaluation.accounts)) == (True, 2, 6)
    assert len(accounts_made) == 18


@pytest.mark.parametrize("kind", ["shop", "factory"])
def test_an_evaluation_agrees_with_verify_and_blames_the_machines_that_a_violation_names(kind):
    seen = Counter()
    for seed in range(60):
        plant = draw_plant(seed, **{kind: True})
        chance = Random(seed)
        for sound in walked(plant, chance, tries=2):
            schedule = schedule_of(damaged(plant, sound, chance))
            evaluation = Evaluation(plant, schedule)
            assert evaluation.verdict.to_dict() == lotsmith.verify(plant, schedule).to_dict()
            if not evaluation.audits:
                continue
            assert evaluation.orders == fulfilments(plant, schedule)
            for violation in evaluation.verdict.violations:
                seen[violation.rule] += 1
                blamed = tuple(dict.fromkeys(stay.machine for stay in evaluation.stays_behind(violation)))
                # A machine may be closed, or do nothing.
                if violation.rule in ("closed", "tool", "no_backorders", "pin"):
                    assert set(blamed) <= set(violation.machines), seed
                else:
                    assert blamed == violation.machines, seed
    assert seen.keys() >= {"buffer", "store", "resource", "tool", "min_batch", "transition"}
