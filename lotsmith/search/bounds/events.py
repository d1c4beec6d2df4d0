"""The six events on which a configuration's path and a machine's path must agree.

Each event has a Lagrange multiplier for every machine, every configuration that fits it and every
open slot. The configuration's path pays it and the machine's path earns it, so in a real plan the
two cancel.

A sibling is another member of the configuration's family. A departure happens before the first slot
of a changeover, and an arrival before the first slot after it. A machine's opening counts as an
arrival from outside the family.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Integers

ARRIVES = 0  # The configuration is mounted after one from outside its family.
LEAVES = 1  # It makes way for one from outside its family.
FOLLOWS_SIBLING = 2  # It is mounted after a sibling.
YIELDS_TO_SIBLING = 3  # It makes way for a sibling.
SIBLING_ARRIVES = 4  # A sibling is mounted after a configuration from outside the family.
SIBLING_LEAVES = 5  # A sibling makes way for one from outside the family.
EVENTS = 6


class MachineMultipliers(NamedTuple):
    """The multipliers of the events on one machine."""

    family: Integers  # [K] The first member of each configuration's family.
    events: np.ndarray  # [K, open slots, EVENTS]


@dataclass(frozen=True, eq=False)
class EventMultipliers:
    """The multipliers of all machines, with the lower bound that they give."""

    machines: dict[str, MachineMultipliers]  # By name. A machine that never opens has no entry.
    shortest_paths: dict[str, float]  # Their lengths by configuration, less a margin for rounding.
    bound: float
