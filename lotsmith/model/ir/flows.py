"""What a run does to stock: it adds to some items, and may take from others."""

from typing import NamedTuple

from lotsmith.model.plant import Number


class ItemFlow(NamedTuple):
    """The change to one item's stock in each slot that a configuration runs on a machine."""

    configuration: int
    item: str
    rate: Number  # Positive for an output, and negative for an input.
    unit_cost: Number = 0
    pack: Number | None = None  # Only full packs reach stock.
    lag: int = 0  # The plant's slots from the run slot to the change in stock.

    @property
    def leaves_part_packs(self) -> bool:
        """Whether a run slot may end with a pack that is not full."""
        return self.pack is not None and self.rate % self.pack != 0

    @property
    def lot(self) -> Number:
        """The quantity in which it reaches stock: a pack, or a slot's output if that is all full packs."""
        return self.pack if self.pack and self.leaves_part_packs else self.rate

    def after(self, slots: int) -> Number:
        """What so many slots of one run bring to stock."""
        made = self.rate * slots
        return made if self.pack is None else made - made % self.pack
