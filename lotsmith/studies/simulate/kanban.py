"""The Kanban rule: change to the product with the least cover, once it is under its target, and run a standard batch.

It sees the true stock in every slot, and the same forecast as the plans. It keeps every rule on machines, tools and
resources: each machine always holds bookings for some way to the end of the horizon, and changes course only if it can
book another. What a batch will still make counts as stock for the other machines, so that one card starts one batch.
Released batches come first, as soon as they can begin.

Stages pull: a card that is due claims the components of its batch, which draws their cards in turn. Its run begins once
those of a minimum batch are there. A machine with pins keeps to the plan until the last of them is over.
"""

import numpy as np

from lotsmith.model.ir import expand
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Plant
from lotsmith.studies.simulate.allowed_moves import AllowedMoves
from lotsmith.studies.simulate.bookings import Bookings, spare_units
from lotsmith.studies.simulate.day import Draws, SimulatedDay
from lotsmith.studies.simulate.dispatcher import Cards, Dispatcher, StockView
from lotsmith.studies.simulate.forecast import Forecast, MachineForecast

# It keeps the rules. The terms count in the choice of its settings, and in what a day costs.
SCOPE = Scope(
    "the Kanban rule",
    models={
        Feature.SEVERAL_MACHINES,
        Feature.CHOICE_OF_MACHINES,
        Feature.SHARED_TOOLS,
        Feature.CLOSED_TIME,
        Feature.EMPTY_MACHINE,
        Feature.PACKS,
        Feature.MAX_BATCH,
        Feature.RELEASED_BATCHES,
        Feature.RUN_BETWEEN_CHANGEOVERS,
        Feature.PERIODS,
        Feature.STORES,
        Feature.SHARED_RESOURCES,
        Feature.VARYING_UNITS,
        Feature.RANKED_LEVELS,
        Feature.HOLDING_COST,
        Feature.CHANGEOVER_COST,
        Feature.CHANGEOVER_TIME,
        Feature.IDLE_TIME,
        Feature.PRODUCTION_COST,
        Feature.PLAN_CHANGES,
        Feature.NO_BACKORDERS,
        Feature.ANY_START,
        Feature.CALENDAR_RULES,
        Feature.EXACT_STATES,
        Feature.CONSUMPTION,
        Feature.LEAD_TIME,
        Feature.HOLDS_IN_STATES,
        Feature.HOLD_AMOUNTS,
        Feature.RECEIPTS,
        Feature.STARTUP_SCRAP,
        Feature.SHELF_LIFE,
        Feature.BATCH_COST,
        Feature.CLEANING,
        Feature.PINS,
        Feature.LATENESS,
        Feature.LATE_ORDERS,
    },
)


class Kanban:
    """`plan` is any valid plan. The first bookings are its own if there are pins, or if no others are found."""

    def __init__(self, plant: Plant, plan: Schedule = ()) -> None:
        self.plant = plant
        self.plan = plan
        self.ir = expand(plant)
        SCOPE.require(self.ir)
        self.forecast = Forecast(plant, self.ir)
        self.machines = [(AllowedMoves(each), MachineForecast(self.forecast, each)) for each in self.ir.machines]

    def play(self, cards: Cards, draws: Draws) -> SimulatedDay:
        shop = SimulatedDay(self.plant, draws)
        dispatchers = self._dispatchers(cards, self._on_hand(shop))
        for slot in range(self.plant.time.slots):
            if free := [dispatcher for dispatcher in dispatchers if dispatcher.is_free(slot)]:
                self._decide(slot, shop, free, dispatchers)
            shop.play({dispatcher.rules.ir.name: dispatcher.state_in(slot) for dispatcher in dispatchers})
        return shop

    def _decide(self, slot: int, shop: SimulatedDay, free: list[Dispatcher], dispatchers: list[Dispatcher]) -> None:
        on_hand = self._on_hand(shop)
        stock = on_hand.copy()
        for name, by_slot in shop.books.on_its_way.items():
            stock[self.forecast.place[name]] += float(sum(by_slot.values()))
        claimed = self._claimed(slot, stock, dispatchers)
        # Whoever is nearest to running out has first call on cranes and molds.
        for dispatcher in sorted(free, key=lambda dispatcher: dispatcher.forecast.cover(slot, stock - claimed).min()):
            others = [other for other in dispatchers if other is not dispatcher]
            net = stock + sum(other.promised for other in others)
            unspoken_for = on_hand - sum(other.committed for other in others)
            dispatcher.decide(slot, StockView(net, net - claimed, unspoken_for))

    def _claimed(self, slot: int, stock: Floats, dispatchers: list[Dispatcher]) -> Floats:
        """[P] The components of a standard batch for each card that is due, through all stages."""
        claimed = np.zeros_like(stock)
        if not (consuming := [dispatcher for dispatcher in dispatchers if dispatcher.forecast.has_components]):
            return claimed
        net = stock + sum(dispatcher.promised for dispatcher in dispatchers)
        drawn = set[str]()
        while due := {
            name: takes
            for dispatcher in consuming
            for name, takes in dispatcher.cards_due(slot, net - claimed)
            if name not in drawn
        }:
            drawn.update(due)
            claimed += sum(due.values())
        return claimed

    def _on_hand(self, shop: SimulatedDay) -> Floats:
        return np.array([float(shop.stock[name]) for name in self.ir.items])

    def _dispatchers(self, cards: Cards, stock: Floats) -> list[Dispatcher]:
        spare = spare_units(self.ir)
        dispatchers = [Dispatcher(rules, forecast, cards, Bookings(rules, spare)) for rules, forecast in self.machines]
        # A machine with `start: any` takes a mold that the others leave.
        for dispatcher in sorted(dispatchers, key=lambda dispatcher: len(dispatcher.rules.ir.openings)):
            dispatcher.begin(dispatcher.best_opening(stock), [])
        booked = [dispatcher.book_way_out() for dispatcher in dispatchers]
        has_pins = any(machine.pins for machine in self.ir.machines)
        if (all(booked) and (spare >= 0).all() and not has_pins) or not self.plan:
            return dispatchers
        spare[:] = spare_units(self.ir)
        for dispatcher, audit in zip(dispatchers, Evaluation(self.plant, self.plan).audits, strict=True):
            dispatcher.bookings = Bookings(dispatcher.rules, spare)
            opening, *moves = dispatcher.rules.moves_of(audit.start, audit.stays)
            dispatcher.begin(opening, moves)
            dispatcher.keep_pins(moves)
        return dispatchers
