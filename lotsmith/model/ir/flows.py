"""What a run does to stock: it adds to some items, and may take from others."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from lotsmith.model.plant import Configuration, Number, Plant, Product


class ItemFlow(NamedTuple):
    """The change to one item's stock in each slot that a configuration runs on a machine.

    An output is in good units, so its rate and scrap are already multiplied by the yield. An input sums what all the
    configuration's products take of the item.
    """

    configuration: int
    item: str
    rate: Number  # Positive for an output. An input's is negative, or 0 for a material that nothing consumes.
    unit_cost: Number = 0
    pack: Number | None = None  # Only full packs reach stock.
    lag: int = 0  # The plant's slots from the run slot to the change in stock.
    scrap: Number = 0  # The output that each run loses at its start.
    # For an input: in a run's last slot, so much comes back for each unit that each output has `left_over`.
    # Nothing comes back from a run that lasts to the machine's last open slot.
    returns: tuple[tuple["ItemFlow", Number], ...] = ()

    @property
    def leaves_part_packs(self) -> bool:
        """Whether a run slot may end with a pack that is not full."""
        return self.pack is not None and bool(self.rate % self.pack or self.scrap % self.pack)

    @property
    def lot(self) -> Number:
        """The quantity in which it reaches stock, scrap aside: a pack, or a slot's output if that is all packs."""
        return self.pack if self.pack and self.leaves_part_packs else self.rate

    def after(self, slots: int, past_scrap: bool = False) -> Number:
        """What so many slots of one run bring to stock."""
        return self._good(slots, past_scrap) - self.left_over(slots, past_scrap)

    def slots_for(self, quantity: Number, past_scrap: bool = False) -> int:
        """The fewest slots of one run that bring a quantity above 0 to stock."""
        if self.pack:
            quantity = -(-quantity // self.pack) * self.pack
        scrap = 0 if past_scrap else self.scrap
        return -(-(quantity + scrap) // self.rate)

    def left_over(self, slots: int, past_scrap: bool = False) -> Number:
        """The output of so many slots of one run that is not in a full pack."""
        return 0 if self.pack is None else self._good(slots, past_scrap) % self.pack

    def returned(self, slots: int, past_scrap: bool = False) -> Number:
        """What a run that ends after so many slots in all gives back of an input."""
        return sum(amount * output.left_over(slots, past_scrap) for output, amount in self.returns)

    def quantities(self) -> list[Number]:
        """Each change that it makes to stock is a sum of whole multiples of these."""
        found = [self.rate, self.scrap, self.pack or 0]
        for output, amount in self.returns:
            found += [amount * quantity for quantity in output.quantities()]
        return found

    def _good(self, slots: int, past_scrap: bool) -> Number:
        return self.rate * slots if past_scrap or not self.scrap else max(self.rate * slots - self.scrap, 0)


def expand_flows(plant: Plant, machine: str) -> Iterator[ItemFlow]:
    """By configuration, its outputs and then its inputs."""
    for k, configuration in enumerate(plant.configurations_on(machine)):
        yield from _flows_of(plant, machine, configuration, k)


def _flows_of(plant: Plant, machine: str, configuration: Configuration, k: int) -> Iterator[ItemFlow]:
    taken: dict[str, Number] = defaultdict(int)
    returns: dict[str, list[tuple[ItemFlow, Number]]] = defaultdict(list)
    for name in configuration.makes:
        product = plant.product_named[name]
        rate = product.rate_at(machine)
        output = ItemFlow(
            configuration=k,
            item=name,
            rate=_simplest(product.yield_ * rate),
            unit_cost=product.unit_cost_at(machine),
            pack=binding_pack(product),
            lag=product.lead_time,
            scrap=_simplest(product.yield_ * product.startup_scrap),
        )
        yield output
        for component, amount in product.consumes:
            taken[component] += amount * rate
            if output.leaves_part_packs:
                returns[component].append((output, _simplest(Fraction(amount) / product.yield_)))
    for component, per_slot in taken.items():
        yield ItemFlow(k, component, _simplest(-per_slot), returns=tuple(returns[component]))


def binding_pack(product: Product) -> Number | None:
    """A pack holds nothing back if every slot's output, on every machine, is a whole number of packs."""
    if product.pack is None:
        return None
    made = (product.rate, product.startup_scrap, *(rate for _, rate in product.rate_on))
    return product.pack if any(product.yield_ * each % product.pack for each in made) else None


def _simplest(number: Number) -> Number:
    """Integers are many times faster than fractions."""
    return number.numerator if number.denominator == 1 else number
