"""What every way of finding a lower bound has in common."""

from abc import ABC, abstractmethod
from typing import ClassVar

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Scope
from lotsmith.model.ir.machine import Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import EventMultipliers


class BoundMethod(ABC):
    """A lower bound on one component's cost at some weights, which rises round by round. Making one costs nothing."""

    scope: ClassVar[Scope]  # The features for which it is valid.
    exhausted = False  # More rounds would not raise it.
    multipliers: EventMultipliers | None = None  # Those of its best bound, if it has any that others can use.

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
        """Works for up to about a second, or until `halt[0]` is set, and returns a bound that holds for every plan.

        `best_cost` is that of the best plan so far, or infinite. The bound has given way for rounding already.
        """
