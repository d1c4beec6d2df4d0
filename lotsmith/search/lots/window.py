"""Lays a window out as the arrays that the kernel reads."""

from collections import defaultdict

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import NO_LIMIT, RUN_KIND
from lotsmith.model.plant import Weights
from lotsmith.search.lots import arrays
from lotsmith.search.lots.arrays import NOTHING_YET, Records, Window, Work
from lotsmith.search.lots.moves import MOST_NEW_LOTS
from lotsmith.search.lots.partial_plan import PartialPlan
from lotsmith.search.lots.program import Outlook, prices_of, slot_costs

# The program makes a shortfall up more easily than a plan can. So it costs this many periods of backlog besides.
SHORTFALL_PERIODS = 5
# A list has room for this many lots of each setup in each period.
LOTS_PER_SETUP = 4


class Layout:
    """The arrays that all windows of a plan share."""

    def __init__(self, plan: PartialPlan, weights: Weights, period_slots: float) -> None:
        self.plan = plan
        self.setups, self.flows = _setups(plan, weights)
        self.items = np.zeros(len(plan.items), arrays.ITEM)
        prices = np.array([prices_of(item, weights, period_slots) for item in plan.items])
        self.items["backlog"], self.items["uncovered"], self.items["holding"], self.final_prices = prices.T
        self.items["buffer"] = [np.inf if item.buffer is None else item.buffer for item in plan.items]
        self.makers, self.bill = self._link_items()
        machines = plan.ir.machines
        slots = [np.where(each.exists, each.changeover_slots, -1).ravel() for each in machines]
        self.changeover_slots = np.concatenate(slots)
        self.changeover_cost = np.concatenate([each.changeover_cost.ravel() for each in machines])
        self.changeover_cost *= float(weights.changeover_cost)
        self.changeover_cost += float(weights.changeover_time - weights.idle_time) * self.changeover_slots
        self.first_changeovers = np.cumsum([0, *map(len, slots[:-1])])

    def window(self, edges: Integers, outlook: Outlook, lots: Records, seed: int) -> tuple[Window, Work]:
        """The window of the periods between these edges, which begins with these lots."""
        plan = self.plan
        begin = int(edges[0])
        end = int(edges[-1])
        machines, slot_of, open_from = self._machines(begin, end)
        items = self.items.copy()
        items["planned"] = outlook.planned
        if end < plan.ir.slots:
            items["worth"] = outlook.worth
            has_demand = [item.scaled_net[-1] < item.scaled_net[begin] for item in plan.items]
            items["shortfall"] = SHORTFALL_PERIODS * items["backlog"] * has_demand
        else:
            items["worth"] = -np.maximum(self.final_prices, 0)
        arrivals = self._arrivals(items, machines, begin, end)
        last_slots = edges[1:] - 1
        window = Window(
            setups=self.setups,
            flows=self.flows,
            machines=machines,
            items=items,
            makers=self.makers,
            bill=self.bill,
            changeover_slots=self.changeover_slots,
            changeover_cost=self.changeover_cost,
            period_ends=edges[1:] - begin,
            slot_of=slot_of,
            open_from=open_from,
            unmade=np.array([plan.net[item.name][last_slots] for item in plan.items]),
            target=np.array([item.target[last_slots] for item in plan.items]),
            made_later=np.array(outlook.made, order="C"),
            owed_later=np.array(outlook.owed, order="C"),
            carrying=np.array(outlook.carrying, order="C"),
        )
        return window, _work(window, arrivals, lots, seed)

    def _link_items(self) -> tuple[Integers, Records]:
        """Lists each item's makers and components. A configuration's products share its inputs by their rates."""
        makers = defaultdict(list)
        lines = {}
        for place, setup in enumerate(self.setups):
            flows = self.flows[setup["first_flow"] :][: setup["flows"]]
            outputs = flows[flows["rate"] > 0]
            inputs = flows[flows["rate"] < 0]
            for item in outputs["item"].tolist():
                makers[item].append(place)
                lines[item] = [(each["item"], -each["rate"] / outputs["rate"].sum()) for each in inputs]
        rows = range(len(self.items))
        self.items["makers"] = [len(makers[row]) for row in rows]
        self.items["components"] = [len(lines.get(row, ())) for row in rows]
        self.items["first_maker"] = self.items["makers"].cumsum() - self.items["makers"]
        self.items["first_component"] = self.items["components"].cumsum() - self.items["components"]
        bill = np.array([line for row in rows for line in lines.get(row, ())], arrays.BILL)
        return np.array([place for row in rows for place in makers[row]], np.int64), bill

    def _machines(self, begin: int, end: int) -> tuple[Records, Integers, Integers]:
        count = len(self.plan.positions)
        records = np.zeros(count, arrays.MACHINE)
        slot_of = np.full((count, end - begin + 1), end - begin)
        open_from = np.zeros_like(slot_of)
        for m, (machine, position) in enumerate(zip(self.plan.ir.machines, self.plan.positions, strict=True)):
            first, stop = np.searchsorted(machine.open_slots, (begin, end))
            open_slots = machine.open_slots[first:stop] - begin
            slot_of[m, : len(open_slots)] = open_slots
            open_from[m] = np.searchsorted(open_slots, np.arange(end - begin + 1))
            own_setups = np.flatnonzero(self.setups["machine"] == m)
            record = records[m]
            record["first_changeover"] = self.first_changeovers[m]
            record["configurations"] = len(machine.configurations)
            record["first_setup"] = own_setups[0]
            record["setups"] = len(own_setups)
            record["slots"] = len(open_slots)
            record["mounted"] = NOTHING_YET if position.mounted is None else position.mounted
            record["free"] = position.free - first
            record["is_running"] = position.is_running
        return records, slot_of, open_from

    def _arrivals(self, items: Records, machines: Records, begin: int, end: int) -> Records:
        """Gives each component room for its arrivals, and fills in what is there without any lot."""
        blocks = [np.zeros(0, arrays.ARRIVAL)]
        first = 0
        for row in np.unique(self.flows["item"][self.flows["rate"] < 0]).tolist():
            item = items[row]
            net = self.plan.net[self.plan.items[row].name][begin:end]
            spare: Floats = np.minimum.accumulate(net[::-1])[::-1]
            slots = np.flatnonzero(np.diff(spare, prepend=-np.inf))
            makers = self.makers[item["first_maker"] :][: item["makers"]]
            if len(makers):
                # Arrivals are in order, so a receipt would hold back any output that could come before it.
                slots = slots[slots <= self.flows["lag"][self.flows["item"] == row].max()]
            block = np.zeros(len(slots) + machines["slots"][self.setups["machine"][makers]].sum(), arrays.ARRIVAL)
            block["slot"][: len(slots)] = slots
            block["total"][: len(slots)] = spare[slots]
            item["first_arrival"] = first
            item["given_arrivals"] = len(slots)
            first += len(block)
            blocks.append(block)
        return np.concatenate(blocks)


def _setups(plan: PartialPlan, weights: Weights) -> tuple[Records, Records]:
    setups = []
    flows: list[tuple[object, ...]] = []
    for m, machine in enumerate(plan.ir.machines):
        slot_cost = slot_costs(machine, weights)
        batch_cost = float(weights.batch_cost) * machine.batch_cost
        for k, own in enumerate(plan.flows[m]):
            if not own:
                continue
            shortest = machine.duration[k, RUN_KIND]
            longest = min(machine.max_batch[k], machine.cleaning.most if machine.cleaning else NO_LIMIT)
            setups.append((m, k, len(flows), len(own), shortest, longest, slot_cost[k], batch_cost[k]))
            flows += [(plan.row[each.item], each.lag, each.rate, each.pack or 0, each.scrap) for each in own]
    return np.array(setups, arrays.SETUP), np.array(flows, arrays.FLOW)


def _work(window: Window, arrivals: Records, lots: Records, seed: int) -> Work:
    items, periods = window.unmade.shape
    room = len(lots) + LOTS_PER_SETUP * len(window.setups) * periods + MOST_NEW_LOTS + 4
    lists = np.zeros((3, room), arrays.LOT)
    lists[arrays.PRESENT, : len(lots)] = lots
    return Work(
        lots=lists,
        counts=np.array([len(lots), 0, 0], np.int64),
        net=np.zeros((2, items, periods)),
        best_costs=np.full(2, np.inf),
        random=np.array([seed | 1], np.uint64),
        machines=window.machines.copy(),
        arrivals=arrivals,
        arrived=np.zeros(items, np.int64),
        drawn=np.zeros(items, np.int64),
        taken=np.zeros(items),
        changed=np.zeros(items),
        needed=np.zeros(items),
        spare=np.zeros(items),
    )
