"""A small shop with a plan, for tests of replanning that need no solver."""

import re

import lotsmith
from lotsmith.model.plan.saved import SavedPlan, describe_horizon
from lotsmith.model.plan.schedule import segments_of, states_of
from lotsmith.replanning.previous import Previous

SHOP = """
time { horizon: 12 slots; slot: 1 h; start: 2026-03-02 06:00 }
resource crane { units: 1 }
attributes mold
tools mold
defaults { machine: M, N; rate: 10 per slot; min_batch: 2 h }
product A { mold: X; stock: 5; demand: 1 per slot }
product B { mold: Y; rate on N: 20 per slot }
product C { mold: Z; demand: [0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0] }
changeovers { * -> *: 2 h, uses crane; * -> empty: 1 h }
machine M { start: run(A) for 1 h }
machine N { start: idle(B) }
"""
# A capital runs, a small letter idles, XY changes over, and a dot is closed. An underscore is nothing mounted.
PLAN = {"M": "A A A AC AC C C C c c c c", "N": "B B b b b BA BA A A a a a"}


def shop(*edits):
    text = SHOP
    for before, after in zip(edits[::2], edits[1::2], strict=True):
        assert before in text
        text = text.replace(before, after)
    return lotsmith.loads(text)


def state(word):
    names = [letter.upper().replace("_", "") for letter in word.removesuffix(".")]
    if word.endswith("."):
        return lotsmith.State("closed", names[0])
    if len(word) == 2:
        return lotsmith.State("changeover", names[1], names[0])
    return lotsmith.State("run" if re.fullmatch("[A-Z]", word) else "idle", names[0])


def plan(**words):
    return tuple(s for name, text in (PLAN | words).items() for s in segments_of(name, map(state, text.split())))


def follows(schedule, machine, words):
    return states_of(schedule, machine) == list(map(state, words.split()))


def previous(today=None, **words):
    """The plan as `solve` saves it for the shop as it was, beside today's plant."""
    return Previous(today or shop(), SavedPlan(plan(**words), describe_horizon(shop())), "plan.json")
