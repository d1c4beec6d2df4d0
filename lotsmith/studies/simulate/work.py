"""What a machine makes and takes in one slot of a simulated day, and how far its components let it get.

A run that lacks a component stands for that part of the slot. It keeps its state, its operators and its tools.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from lotsmith.model.plan.packs import in_full_packs
from lotsmith.model.plant import RUN, Machine, Number, Plant, Product

# Shares are whole hundredths, which keeps exact arithmetic cheap.
GRAIN = 100


class Run:
    """A run under way. `made` is each product's units so far, good or not."""

    def __init__(self, plant: Plant, machine: str, configuration: str) -> None:
        self.machine = machine
        self.products = [plant.product_named[name] for name in plant.configuration_named[configuration].makes]
        self.made: dict[str, Number] = {product.name: 0 for product in self.products}
        self.has_begun = False  # Within the horizon.

    @classmethod
    def opening(cls, plant: Plant, machine: Machine) -> "Run | None":
        if machine.start is None or machine.start.kind != RUN:
            return None
        run = cls(plant, machine.name, machine.start.configuration)
        for product in run.products:
            rate = product.rate_at(machine.name)
            run.made[product.name] = product.startup_scrap if machine.elapsed is None else machine.elapsed * rate
        return run

    def work(self, share: Number, scrap: Number, scrapped: Mapping[str, Number], *, ends: bool) -> "Work":
        """Changes nothing.

        Args:
            share: The part of the slot for which it runs.
            scrap: The slots of output that chance will still spoil.
            scrapped: What chance has spoilt of each product toward its next lost pack.
            ends: This is its last slot, so it takes nothing for a pack that it cannot fill.
        """
        work = Work(self, share, scrap, ends, {}, {}, {}, defaultdict(int))
        for product in self.products:
            name = product.name
            rate = product.rate_at(self.machine)
            before = self.made[name]
            made = before + share * rate
            output = _in_stock(product, made) - _in_stock(product, before)
            if product.pack:
                spoilt = work.spoilt * rate * product.yield_
                lost = min(output, max(scrapped[name] + spoilt, 0) // product.pack * product.pack)
                work.scrapped[name] = spoilt - lost
                output -= lost
                if ends:
                    made -= Fraction(_good(product, made) % product.pack) / product.yield_
            work.made[name] = made
            work.output[name] = output
            for component, amount in product.consumes:
                work.taken[component] += amount * (made - before)
        return work


@dataclass(frozen=True)
class Work:
    """One slot of a run, as `Run.work` describes it."""

    run: Run
    share: Number
    scrap: Number
    ends: bool
    made: dict[str, Number]  # By the run in all, after this slot.
    output: dict[str, Number]  # Less the packs that chance spoils. Other products keep the share `sound` of it.
    scrapped: dict[str, Number]  # The change in what is spoilt toward the next lost pack.
    taken: dict[str, Number]

    @property
    def spoilt(self) -> Number:
        """The part of the slot whose output chance spoils."""
        return min(self.scrap, self.share)

    @property
    def sound(self) -> Number:
        return 1 - Fraction(self.spoilt, self.share) if self.spoilt else 1

    def sound_output(self, product: Product) -> Number:
        return self.output[product.name] * (1 if product.pack else self.sound)


def within_components(
    works: Sequence[Work], stock: Mapping[str, Number], scrapped: Mapping[str, Number]
) -> Sequence[Work]:
    """Cuts the slot's work until no run leaves a component below zero. Later machines give way first.

    All work is counted before any is cut, since a component can be used in the slot in which it is made.
    """
    if not any(work.taken for work in works):
        return works
    works = list(works)
    net = dict(stock)

    def count(work: Work, sign: int) -> None:
        for product in work.run.products:
            net[product.name] += 0 if product.lead_time else sign * work.sound_output(product)
        for component, units in work.taken.items():
            net[component] -= sign * units

    def first_short() -> tuple[int, str] | None:
        running = (place for place in reversed(range(len(works))) if works[place].share)
        return next(((place, name) for place in running for name in works[place].taken if net[name] < 0), None)

    for work in works:
        count(work, 1)
    while short := first_short():
        place, component = short
        work = works[place]
        run = work.run
        per_slot = sum(dict(each.consumes).get(component, 0) * each.rate_at(run.machine) for each in run.products)
        cut = Fraction(math.ceil(Fraction(-net[component] * GRAIN, per_slot)), GRAIN) if per_slot else 1
        count(work, -1)
        works[place] = run.work(max(work.share - cut, 0), work.scrap, scrapped, ends=work.ends)
        count(works[place], 1)
    return works


def _good(product: Product, made: Number) -> Number:
    return product.yield_ * max(made - product.startup_scrap, 0)


def _in_stock(product: Product, made: Number) -> Number:
    return in_full_packs(_good(product, made), product.pack)
