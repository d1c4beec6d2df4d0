"""A small factory with a plan, for tests of replanning that need no solver. `shops` explains the letters."""

import json

import lotsmith
from lotsmith.model.plan.saved import SavedPlan, describe_horizon
from lotsmith.replanning.machine_state import checked_states
from lotsmith.replanning.moving import moved, window, with_away
from lotsmith.replanning.present import present_of
from lotsmith.replanning.previous import Previous
from lotsmith.replanning.record import record_of
from lotsmith.replanning.tools import reported_away
from tests.replanning import shops

FACTORY = """
time { horizon: 12 slots; slot: 1 h; start: 2026-03-02 06:00 }
attributes mold
tools mold
material R { stock: 40 }
receipt "P1" { item: R; quantity: 100; at: 2 slots }
product A { machine: M; mold: X; rate: 10 per slot; consumes: 2 R }
product C { machine: M; mold: Z; rate: 10 per slot }
product B { machine: N; rate: 10 per slot; consumes: A }
changeovers { * -> *: 2 h }
machine M { start: idle(A) }
machine N { start: idle(B) }
minimize backorders + changeover_cost
"""
PLAN = {"M": "A A A A A A AC AC C C c c", "N": "b B B B B B B b b b b b"}


def text_of(*edits):
    text = FACTORY
    for before, after in zip(edits[::2], edits[1::2], strict=True):
        assert before in text
        text = text.replace(before, after)
    return text


def factory(*edits):
    return lotsmith.loads(text_of(*edits))


def plan(**words):
    return shops.plan(**(PLAN | words))


class Chain:
    """A plan that is carried on by its saved records, with no new solve. Each horizon ends where the first did."""

    def __init__(self, plant, schedule=None):
        self.file = plant
        self.plant = plant
        self.schedule = schedule or plan()
        self.document = describe_horizon(plant)

    def later(self, slots, today=None, counted=None, machines=(), tools=()):
        self.file = today or self.file
        previous = self.saved()
        now = slots * self.file.time.slot_seconds
        away = reported_away(self.file, tools, previous.time, now)
        present = present_of(previous, now, counted or {}, checked_states(self.file, machines), away)
        left = previous.time.slots - slots
        plant = moved(self.file, present.shift, present.stock, present.machines, left, present.supply)
        self.plant = with_away(plant, present.away)
        self.schedule = window(self.schedule, slots, left)
        self.document = describe_horizon(self.plant) | {"replan": record_of(self.file, present, {}).to_dict()}
        self.present = present
        assert self.saved().own_plant() == self.plant
        return self

    def saved(self):
        return Previous(self.file, SavedPlan(self.schedule, json.loads(json.dumps(self.document))), "plan.json")

    @property
    def stock(self):
        return {name: item.stock for name, item in self.plant.item_named.items()}

    @property
    def warnings(self):
        return [f"{each.code} {each.message}" for each in self.present.remarks if each.severity == "warning"]
