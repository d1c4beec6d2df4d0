"""A cut: one configuration's part of the Lagrangian lower bound, as a row that any solver can use.

A configuration's part of a plan is one of its paths, so with the multipliers added it costs at
least as much as the shortest path. The row therefore removes no plan. Together the rows lift the LP
relaxation to the Lagrangian bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.bounds.events import MachineMultipliers


@dataclass(frozen=True, eq=False)
class MachineCut:
    """A cut from the relaxation of one machine. Every feasible plan satisfies

        own cost + Σ mounted_price · mounted + Σ entered_price · entered ≥ lower_bound.

    - The own cost is the weighted backorders, uncovered, final stock and holding cost of the
      configuration's products, and its weighted idle time.
    - It is mounted in a slot that it spends in any state but a changeover.
    - It is entered in a mounted slot that follows a changeover into it, of any length. The first
      slot's `entered_price` is always 0.

    The prices are already rounded, and `lower_bound` is computed from the rounded ones with no
    margin.
    """

    machine: int
    configuration: int
    mounted_price: Floats  # [T]
    entered_price: Floats  # [T]
    lower_bound: float


@dataclass(frozen=True, eq=False)
class FamilyCut:
    """A cut from the bound for shops. Every feasible plan satisfies

        own cost + the multipliers of the configuration's events ≥ lower_bound.

    Both terms are summed over all machines that the configuration fits. The own cost is that of a
    `MachineCut`, plus the cost of production.
    """

    configuration: str
    machines: Mapping[str, MachineMultipliers]
    lower_bound: float


Cut = MachineCut | FamilyCut
