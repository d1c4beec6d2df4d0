"""The interface of every method that finds a lower bound."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.features import Scope
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import EventMultipliers


class BoundMethod(ABC):
    """A lower bound on one component's cost at some weights, which rises round by round.

    The constructor does no work, and refuses a component with a feature outside the scope.

    Attributes:
        scope: The features for which the bound is valid.
        exhausted: Whether more rounds would leave the bound as it is.
        reported: A higher bound that a solver gave while it worked. It is shown, and proves nothing.
        multipliers: The multipliers of the best bound so far, if the method has any that the
            exact search or the cuts can use.
    """

    scope: ClassVar[Scope]
    exhausted = False
    reported = -math.inf
    multipliers: EventMultipliers | None = None

    def __init__(self, ir: IR, weights: Weights, memory_bytes: int, halt: Integers) -> None:
        self.scope.require(ir)
        self.ir = ir
        self.weights = weights
        self.memory_bytes = memory_bytes
        self.halt = halt

    @classmethod
    def accepts(cls, ir: IR, weights: Weights) -> bool:
        return cls.scope.covers(ir) and cls.is_worthwhile(ir, weights)

    @staticmethod
    def is_worthwhile(ir: IR, weights: Weights) -> bool:
        """Whether the bound is worth its time on a component that it covers."""
        return True

    @abstractmethod
    def advance(self, best_cost: float) -> float:
        """Works for up to about a second, or until `halt[0]` is set.

        Args:
            best_cost: The cost of the best plan so far, or infinity if there is none.

        Returns:
            A bound that holds for every plan. It is already lowered to allow for rounding.
        """
