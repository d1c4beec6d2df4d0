"""A week in each example factory, replanned daily at 14:00 from the saved result, with a late delivery and a tool away.

The solves are short, so nothing here depends on how good a plan is.
"""

import datetime as dt
import json
from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import pytest

import lotsmith
from lotsmith.model.plan.schedule import states_of

EXAMPLES = Path(__file__).parents[2] / "examples"
# The slots that each plan is worked for. Replans are in the middle of the day, when runs and lead times are under way.
WORKED = (16, 48, 48, 48, 48, 48, 48, 48)
# On Monday, the next day's delivery is put off by a day. On Tuesday, a tool leaves for two days.
NEWS = {"molder": ("PO-811", "Bracket"), "sauces": ("PO-51", "pail")}


class Floor:
    """Works the plans slot by slot and keeps the stock, with no code of the checker or of the replan."""

    def __init__(self, plant):
        self.plant = plant
        self.slot = 0
        self.totals = defaultdict(Counter)
        self.net = {name: item.stock for name, item in plant.item_named.items()}
        self.arrived = defaultdict(Counter)  # By item and slot.
        for name, item in plant.item_named.items():
            self.arrived[name].update({-lot.age: lot.quantity for lot in item.aged})
            self.arrived[name][0] += item.stock - sum(lot.quantity for lot in item.aged)
        self.coming = defaultdict(Counter)
        self.runs = {machine.name: (machine.start, 0) for machine in plant.machines}

    def work(self, plant, schedule, slots):
        planned = {machine.name: states_of(schedule, machine.name) for machine in plant.machines}
        self._keep_only_what_is_on_hand()
        for index in range(slots):
            self.slot += 1
            taken = Counter()
            for machine, (state, *later) in ((name, states[index:]) for name, states in planned.items()):
                if state.kind != "closed":
                    ends = next((each for each in later if each.kind != "closed"), state) != state
                    self._run(machine, state, ends, taken)
            begins = plant.time.start + dt.timedelta(seconds=(self.slot - 1) * plant.time.slot_seconds)
            for name, item in plant.item_named.items():
                received = sum(each.quantity for each in plant.receipts if (each.item, each.at) == (name, begins))
                due = item.demand_until(self.slot)[-1] if name in plant.product_named else 0
                self._book(item, received, taken[name], due)

    def _run(self, machine, state, ends, taken):
        before, slots = self.runs[machine]
        slots = slots + 1 if state == before else 1
        self.runs[machine] = state, slots
        if state.kind != "run":
            return
        product = self.plant.product_named[state.configuration]
        good = [product.yield_ * max(spent * product.rate - product.startup_scrap, 0) for spent in (slots - 1, slots)]
        unpacked = [units % product.pack if product.pack else 0 for units in good]
        made = good[1] - unpacked[1] - good[0] + unpacked[0]
        self.coming[product.name][self.slot + product.lead_time] += made
        self.totals[product.name]["made"] += made
        spared = Fraction(unpacked[1]) / product.yield_ if ends else 0
        for component, amount in product.consumes:
            taken[component] += amount * (product.rate - spared)

    def _book(self, item, received, taken, due):
        name = item.name
        before = self.net[name]
        arrived = self.arrived[name]
        arrived[self.slot] = received + self.coming[name].pop(self.slot, 0)
        net = before + arrived[self.slot] - taken - due
        assert taken <= 0 or net >= 0, (name, self.slot)
        expired = 0
        if item.shelf_life is not None:
            fresh = sum(units for slot, units in arrived.items() if slot + item.shelf_life > self.slot)
            expired = max(net - fresh, 0)
        self.net[name] = net - expired
        shipped = due + max(-before, 0) - max(-net, 0)
        self.totals[name].update(received=received, taken=taken, shipped=shipped, expired=expired)

    def _keep_only_what_is_on_hand(self):
        """A new plan knows the ages of its opening stock, and not of what has been used."""
        for name, arrived in self.arrived.items():
            left = max(self.net[name], 0)
            for slot in sorted(arrived, reverse=True):
                arrived[slot] = min(arrived[slot], left)
                left -= arrived[slot]


@pytest.fixture(scope="module", params=NEWS)
def week(request, tmp_path_factory):
    """Each day's plant file, the path of its saved plan, and its result."""
    number, tool = NEWS[request.param]
    plant = lotsmith.load(EXAMPLES / f"{request.param}.plant")
    folder = tmp_path_factory.mktemp("week")
    days = []
    for day in range(len(WORKED) + 1):
        if day == 1:
            late = (replace(r, at=r.at + dt.timedelta(days=1)) if r.number == number else r for r in plant.receipts)
            plant = replace(plant, receipts=tuple(late))
        if day == 0:
            result = lotsmith.solve(plant, time_limit=0.5, threads=1)
        else:
            tools = [f"{tool}: away until Thu 14:00"] * (day == 2)
            options = {"tools": tools, "release": "8h", "time_limit": 0.3, "threads": 1}
            result = lotsmith.replan(plant, days[-1][1], f"+{WORKED[day - 1]}slots", **options).result
        (path := folder / f"{day}.json").write_text(json.dumps(result.to_dict()))
        days.append((plant, path, result))
    return tool, days


def test_every_saved_plan_verifies_and_none_uses_the_tool_that_is_away(week):
    tool, days = week
    for day, (plant, path, result) in enumerate(days):
        verdict = lotsmith.verify(plant, path)
        assert (verdict.violations, tuple(map(float, verdict.levels))) == ((), result.levels), day
    for day in (2, 3):
        plant, _, result = days[day]
        needing = next(each.configurations for each in plant.tools if each.name == tool)
        work = (each for each in result.schedule if each.state in ("run", "changeover"))
        assert all(each.first > sum(WORKED[day:4]) for each in work if each.configuration in needing)
        assert any(each.away for each in result.plant.tools)


def test_every_item_is_conserved(week):
    days = week[1]
    monday = days[0][0]
    floor = Floor(monday)
    for slots, ((plant, _, result), (_, _, following)) in zip(WORKED, pairwise(days), strict=True):
        floor.work(plant, result.schedule, slots)
        for name, item in following.plant.item_named.items():
            total = floor.totals[name]
            came = monday.item_named[name].stock + total["made"] + total["received"]
            went = total["taken"] + total["shipped"] + total["expired"]
            on_its_way = sum(
                each.quantity for each in following.plant.receipts if each.item == name and not each.number
            )
            assert came - went == max(item.stock, 0) + on_its_way, (name, floor.slot)
            assert (max(-item.stock, 0), on_its_way) == (max(-floor.net[name], 0), floor.coming[name].total())
    assert all(sum(total[kind] for total in floor.totals.values()) for kind in ("made", "received", "taken", "shipped"))
