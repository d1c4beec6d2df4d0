"""The six events on which a configuration's path and a machine's path must agree.

Each has a Lagrange multiplier for every machine, every configuration that fits it and every open slot. The
configuration's path pays it and the machine's path earns it, so in a real plan the two cancel. A sibling is another
member of the configuration's family. A departure happens before the first slot of a changeover, and an arrival before
the first slot after it. A machine's opening counts as an arrival from outside the family.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import Integers

ARRIVES = 0  # From outside the family.
LEAVES = 1  # For a configuration outside the family.
FOLLOWS_SIBLING = 2
YIELDS_TO_SIBLING = 3
SIBLING_ARRIVES = 4  # From outside the family.
SIBLING_LEAVES = 5  # For a configuration outside the family.
EVENTS = 6


class MachineMultipliers(NamedTuple):
    family: Integers  # [K] The first member of each configuration's family.
    events: np.ndarray  # [K, open slots, EVENTS]


@dataclass(frozen=True, eq=False)
class EventMultipliers:
    """Multipliers, with the bound that they give."""

    machines: dict[str, MachineMultipliers]  # By name. One that never opens has none.
    shortest_paths: dict[str, float]  # By configuration. They have given way for rounding.
    bound: float
