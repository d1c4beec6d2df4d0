"""The checker on whole shops, with values worked out by hand."""

from fractions import Fraction

import pytest

import lotsmith
from lotsmith import State
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.schedule import segments_of, stays, with_closures

STATES = {
    "A": State("run", "A"),
    "B": State("run", "B"),
    "a": State("idle", "A"),
    "b": State("idle", "B"),
    "e": State("idle", ""),
    ">": State("changeover", "B", "A"),
    "<": State("changeover", "A", "B"),
    "+": State("changeover", "A", ""),
    "-": State("changeover", "", "A"),
    "1": State("closed", "A"),
    "2": State("closed", "B"),
    "0": State("closed", ""),
}


def shop(small="start: idle(A)", large="start: idle(B)", a="", more="", time=""):
    return lotsmith.loads(f"""
        time {{ horizon: 6 slots; slot: 1 h; start: 2026-03-06 19:00; {time} }}
        attributes mold
        defaults {{ machine: Small, Large; rate: 2 per slot; min_batch: 2 slots }}
        product A {{ mold: Cap; {a} }}
        product B {{ mold: Lid }}
        changeovers {{ * -> *: 2 slots, cost 5 }}
        machine Small {{ {small} }}
        machine Large {{ {large} }}
        {more}
    """)


def plan(letters):
    machines = zip(("Small", "Large"), letters.split(), strict=True)
    return [segment for machine, states in machines for segment in segments_of(machine, map(STATES.get, states))]


def closed(start, first, last):
    return f"start: {start}; closed during slots {first} .. {last}"


TOOLS = {"large": "start: empty", "more": "tools mold"}
CRANE = "resource crane { units: 1; only 0 during slots 2 .. 2 }\nchangeovers { * -> *: 2 slots, uses crane }"
HALL = {"a": "store: Hall; space: 0.5; stock: 4; demand: 1 per slot", "more": "store Hall { capacity: 1 }"}
PERIODS = {"a": "buffer: 1; demand: 3 per period", "time": "period: 3 h"}
RUN_BETWEEN = {"more": "require run between changeovers"}
NOT_RUN = "slot 3: Small: changeover(A, B) begins, but A has not run since it was mounted"


@pytest.mark.parametrize(
    ("letters", "plant", "expected"),
    [
        ("A11Aaa bbbbbb", {"small": closed("idle(A)", 2, 3)}, None),
        ("aaaA11 bbbbbb", {"small": closed("idle(A)", 5, 6)}, None),
        (
            "A11aaa bbbbbb",
            {"small": closed("idle(A)", 2, 3)},
            "slot 1: Small: run(A) lasts 1 slot; it needs at least 2",
        ),
        (">BBBBB bbbbbb", {}, "slot 1: Small: changeover(A, B) lasts 1 slot; it needs exactly 2"),
        (
            "AAAaaa bbbbbb",
            {"small": closed("idle(A)", 2, 3)},
            "slot 2: Small: the machine is closed until slot 3, but the plan has it in run(A)",
        ),
        ("a11aaa bbbbbb", {}, "slot 2: Small: the machine is open until slot 3, but the plan has it closed"),
        (
            "a22aaa bbbbbb",
            {"small": closed("idle(A)", 2, 3)},
            "slot 2: Small: what is mounted cannot change from A to B while the machine is closed",
        ),
        (
            "11aaaa bbbbbb",
            {"small": closed("run(A) for 1 h", 1, 2)},
            "slot 3: Small: the opening run(A) has 1 slot to go, but is held for 0",
        ),
        ("a11aaa bbbbbb", {"small": closed("idle(A)", 2, 3) + "; require run during slots 2 .. 3"}, None),
        ("-eeeee bbbbbb", {}, "slot 1: Small: changeover(A, empty) is forbidden"),
        ("eeeeee bbbbbb", {"small": "start: any"}, "slot 1: Small: changeover(A, empty) is forbidden"),
        (">>BBBB ee++AA", TOOLS, None),
        (
            ">>BBBB e++AAA",
            TOOLS,
            "slot 2: mold Cap is on 2 machines at once until slot 2, but there is only one (Small and Large)",
        ),
        (">>22BB ee++AA", {**TOOLS, "small": closed("idle(A)", 3, 4)}, None),
        (
            "a>2222 eeee++",
            {**TOOLS, "small": closed("idle(A)", 3, 6)},
            "slot 5: mold Cap is on 2 machines at once until slot 6, but there is only one (Small and Large)",
        ),
        ("22bbbb ++AAAA", {**TOOLS, "small": closed("any", 1, 2)}, None),
        (">2>BBB bbbbbb", {"small": closed("idle(A)", 2, 2), "more": CRANE}, None),
        (">>BBBB bbbbbb", {"more": CRANE}, "slot 2: crane is needed until slot 2, but is not available (Small)"),
        ("aaaaAA bbbbbb", HALL, None),
        ("aaaAAa bbbbbb", HALL, "slot 5: Hall is above its capacity of 1, reaching 1.5"),
        ("AAaaaa bbbbbb", PERIODS, None),
        ("AAAaaa bbbbbb", PERIODS, "slot 3: A ends a period above its buffer of 1, reaching 3"),
        ("aaaaaa bbbbbb", {**PERIODS, "a": "buffer: 1; stock: 9"}, None),
        ("a>>BBB bbbbbb", RUN_BETWEEN, None),
        ("AA>>BB bbbbbb", {**RUN_BETWEEN, "small": "start: idle(A), owes run"}, None),
        ("aa>>BB bbbbbb", {**RUN_BETWEEN, "small": "start: idle(A), owes run"}, NOT_RUN),
        ("<a>>BB bbbbbb", {**RUN_BETWEEN, "small": "start: changeover(B, A) for 1 h"}, NOT_RUN),
    ],
)
def test_a_broken_rule_is_told_in_the_planners_words(letters, plant, expected):
    violations = lotsmith.verify(shop(**plant), plan(letters)).violations
    assert [str(violation) for violation in violations] == ([expected] if expected else [])


def test_output_and_its_cost_are_summed_over_machines():
    fields = "rate on Large: 1 per 3 slots; unit_cost: 0.5; unit_cost on Large: 6"
    plant, schedule = shop(closed("idle(A)", 2, 2), "start: empty", fields), plan("A1Aaaa ++AAAA")
    account = ledger(plant, schedule)["A"]
    assert [3 * account.quantity(made) for made in account.output] == [6, 0, 7, 1, 1, 1]
    terms = lotsmith.verify(plant, schedule).terms
    assert (terms["production_cost"], terms["final_stock"]) == (2 + 8, Fraction(16, 3))
    assert (terms["changeover_cost"], terms["changeover_time"], terms["idle_time"]) == (5, 2, 3)


def test_only_the_ends_of_periods_are_costed():
    plant = shop(a="demand: 3 per period; holding_cost: 1; coverage: 3 h", time="period: 3 h")
    terms = lotsmith.verify(plant, plan("AAaaaa bbbbbb")).terms
    assert (terms["holding_cost"], terms["backorders"], terms["uncovered"]) == (1, 2, 2 + 3)


def test_friday_evening_covers_monday():
    plant = shop(a="demand: 1 per h; coverage: 2 h of Week", more="calendar Week { open Mon .. Fri 06:00 .. 22:00 }")
    assert ledger(plant, ())["A"].target.tolist() == [2, 58, 58, 57, 56, 55]


def test_what_a_closure_interrupts_is_one_stay():
    every = with_closures(STATES["a"], map(STATES.get, ">>B"), open_slots=[1, 3, 4], slots=6)
    assert every == [STATES[letter] for letter in "1>2>B2"]
    found = stays(shop(), segments_of("Small", every))
    assert [(s.state, s.first, s.last, s.slots, len(s.segments)) for s in found] == [
        ("changeover", 2, 4, 2, 2),
        ("run", 5, 5, 1, 1),
    ]


def test_a_state_of_the_plants_own_may_be_called_closed():
    plant = shop(more="states { closed: exactly 1 slot }\ntransitions { allow run -> closed; allow closed -> run }")
    assert lotsmith.verify(plant, plan("AA1AAa bbbbbb")).valid
    assert [fault.rule for fault in lotsmith.verify(plant, plan("A1Aaaa bbbbbb")).violations] == ["min_batch"] * 2
