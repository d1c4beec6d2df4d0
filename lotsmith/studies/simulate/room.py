"""Keeps a simulated day's stock within its buffers and stores, whose limits hold at the ends of periods.

Where only demand draws on stock, the room is known ahead, and a machine makes no more than fits. That is not so for a
component, or with a lead time or a shelf life. Such a product is made, and what does not fit in the end is lost.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from lotsmith.model.plan.ledger import Account, ledger
from lotsmith.model.plant import Number, Plant, Product, Store
from lotsmith.model.plant.bill import consumers
from lotsmith.studies.simulate.books import Books
from lotsmith.studies.simulate.work import GRAIN, Work


class Room:
    """`plant` has the day's true demand. `still_due` is what of that is left in the period, which makes room."""

    def __init__(self, plant: Plant, books: Books) -> None:
        self.plant = plant
        self.books = books
        self.still_due = dict[str, Number]()
        components = consumers(plant)
        self._unforeseen = {
            product.name
            for product in plant.products
            if product.name in components or product.lead_time or product.shelf_life is not None
        }
        self._stored = {store.name: [p for p in plant.products if p.store == store.name] for store in plant.stores}
        self._foreseen_stores = [store for store in plant.stores if self._is_foreseen(self._stored[store.name])]

    def deliver(self, work: Work) -> dict[str, Number]:
        """Books as much of a slot's output as fits, and gives that for each product."""
        products = work.run.products
        is_foreseen = self._is_foreseen(products)
        made = {}
        for product in products:
            if product.pack:
                output = work.output[product.name]
                made[product.name] = self._packs_that_fit(product, product.pack, output) if is_foreseen else output
                self.books.make(product.name, made[product.name])
        loose = [product for product in products if not product.pack]
        rates = {product.name: work.output[product.name] for product in loose}
        share = self._share_that_fits(loose, rates, work.sound) if is_foreseen else work.sound
        for name, rate in rates.items():
            made[name] = share * rate
            self.books.make(name, made[name])
        return made

    def shed(self, period_start: int) -> None:
        """At a period's end, takes away as much of its output as does not fit. `period_start` slots lie before it."""
        if not self._unforeseen:
            return
        stock = self.books.stock
        limited = (product for product in self.plant.products if product.buffer is not None or product.store)
        new = {product.name: self.books.output_after(product.name, period_start) for product in limited}

        def lose(product: Product, units: Number) -> Number:
            lost = max(min(units, new[product.name], stock[product.name]), 0)
            new[product.name] -= lost
            self.books.take(product.name, lost)
            return lost

        for product in self.plant.products:
            if product.buffer is not None:
                lose(product, stock[product.name] - product.buffer)
        for store in self.plant.stores:
            stored = [product for product in self._stored[store.name] if product.space]
            allowed = max(store.capacity, sum(product.space * self._had_none_been_made(product) for product in stored))
            excess = sum(product.space * max(stock[product.name], 0) for product in stored) - allowed
            for product in stored:
                excess -= product.space * lose(product, Fraction(excess) / product.space)

    @cached_property
    def _without_runs(self) -> Mapping[str, Account]:
        return ledger(self.plant, ())

    def _had_none_been_made(self, product: Product) -> Number:
        account = self._without_runs[product.name]
        return account.quantity(max(int(account.net[self.books.slot - 1]), 0))

    def _is_foreseen(self, products: Sequence[Product]) -> bool:
        return self._unforeseen.isdisjoint(product.name for product in products)

    def _packs_that_fit(self, product: Product, pack: Number, made: Number) -> Number:
        if product.buffer is not None:
            made = min(made, max(product.buffer - self._at_period_end(product), 0) // pack * pack)
        for store in self._foreseen_stores:
            if made and store.name == product.store:
                made = self._share_in_store(store, {product.name: made}, 1, made // pack) * made
        return made

    def _share_that_fits(self, products: Sequence[Product], rates: Mapping[str, Number], share: Number) -> Number:
        for product in products:
            room = None if product.buffer is None else product.buffer - self._at_period_end(product)
            if room is not None and (rate := rates[product.name]) and room < share * rate:
                share = Fraction(max(room * GRAIN // rate, 0), GRAIN)
        for store in self._foreseen_stores:
            if any(product.store == store.name for product in products):
                share = self._share_in_store(store, rates, share)
        return share

    def _at_period_end(self, product: Product) -> Number:
        return self.books.stock[product.name] - self.still_due[product.name]

    def _share_in_store(self, store: Store, rates: Mapping[str, Number], share: Number, steps: int = GRAIN) -> Number:
        """As much of `share` as fits, in so many steps. What goes to a backlog takes no space."""
        stored = [(p, self._at_period_end(p)) for p in self._stored[store.name]]
        others = sum(p.space * net for p, net in stored if net > 0 and p.name not in rates)
        made = [(p.space, net, rates[p.name]) for p, net in stored if p.name in rates]

        def taken(part: Number) -> Number:
            return others + sum(space * max(net + part * rate, 0) for space, net, rate in made)

        if taken(share) <= (most := max(store.capacity, taken(0))):
            return share
        return Fraction(bisect_right(range(steps + 1), most, key=lambda n: taken(Fraction(n, steps))) - 1, steps)
