"""The quantities of a plan that an expression can name, and their exact values as the checker finds them.

Slots are numbered from 1. No quantity is ever negative, apart from a user's own variable.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from lotsmith.model.ir import IR
from lotsmith.model.ir.steps import common_step
from lotsmith.model.plan.checker import Verdict
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.rules import PlannedChangeover
from lotsmith.model.plan.schedule import states_of
from lotsmith.model.plant import RUN, Number, Plant, State


@dataclass(frozen=True)
class Running:
    machines: frozenset[str]
    configurations: frozenset[str]
    slots: frozenset[int]


@dataclass(frozen=True)
class Changeovers:
    """Those that begin in these slots. One of no time begins in the slot that it leads into."""

    machines: frozenset[str]
    sources: frozenset[str]
    targets: frozenset[str]
    slots: frozenset[int]


@dataclass(frozen=True)
class Stock:
    side: str  # "on_hand" or "backlog", at the end of each slot.
    products: frozenset[str]  # Or materials.
    slots: frozenset[int]


@dataclass(frozen=True)
class Term:
    name: str


@dataclass(frozen=True)
class Variable:
    name: str
    lower: Number
    upper: Number | None
    integer: bool


Quantity = Running | Changeovers | Stock | Term | Variable


def step_of(ir: IR, quantity: Quantity) -> Fraction | None:
    """What the quantity is always a whole multiple of, or None for a continuous variable."""
    match quantity:
        case Stock():
            return common_step(ir.items[name].unit for name in quantity.products)
        case Term():
            return ir.term_steps[quantity.name]
        case Variable(integer=False):
            return None
    return Fraction(1)


class PlanValues:
    """The quantities of a plan that the checker has costed, with the values of the user's variables."""

    def __init__(self, plant: Plant, verdict: Verdict, variables: Mapping[str, Number]) -> None:
        self.plant = plant
        self.verdict = verdict
        self.variables = variables

    def __call__(self, quantity: Quantity) -> Number:
        match quantity:
            case Running(machines, configurations, slots):
                held = Counter(self._states[machine][slot - 1] for machine in machines for slot in slots)
                return sum(
                    n for state, n in held.items() if state.kind == RUN and state.configuration in configurations
                )
            case Changeovers(machines, sources, targets, slots):
                begun = (each for machine in machines for each in self._changeovers[machine])
                return sum(
                    each.first in slots and each.changeover.source in sources and each.changeover.target in targets
                    for each in begun
                )
            case Stock(side, products, slots):
                accounts = (self._evaluation.account_of(name) for name in products)
                places = [slot - 1 for slot in slots]
                return sum(account.quantity(getattr(account, side)[places].sum()) for account in accounts)
            case Term(name):
                return self.verdict.terms[name]
        return self.variables[quantity.name]

    @cached_property
    def _states(self) -> dict[str, list[State]]:
        return {name: states_of(self.verdict.schedule, name) for name in self.plant.machine_named}

    @cached_property
    def _changeovers(self) -> dict[str, list[PlannedChangeover]]:
        """By machine, those that begin within the horizon."""
        return {
            audit.machine.name: [planned for planned in audit.changeovers() if not planned.under_way]
            for audit in self._evaluation.audits
        }

    @cached_property
    def _evaluation(self) -> Evaluation:
        return Evaluation(self.plant, self.verdict.schedule)
