"""The kernels in groups that share little code, and the plants that need each group.

A group calls its kernels on a tiny plant. That compiles or loads them, and imports their engines.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR, expand
from lotsmith.model.plant import Changeover, Configuration, Machine, Plant, Product, Time
from lotsmith.search.bounds.events import EVENTS, MachineMultipliers
from lotsmith.search.bounds.single.multipliers import smooth
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.component_search import Budget
from lotsmith.search.components import connected_components, restricted
from lotsmith.search.control import choose
from lotsmith.search.control.builders import wants_lots
from lotsmith.search.exact import scope
from lotsmith.search.exact.beam import run_beam
from lotsmith.search.exact.joint import JointBeam
from lotsmith.search.machine_plan import MachinePlan
from lotsmith.search.plans.resource_queue import scope as queue_scope

# The exact search seldom proves a shop with more cells than these within its head start.
FEW_CELLS = 20_000
_NEVER_HALT = np.zeros(1, dtype=np.int64)


class Group(NamedTuple):
    name: str
    call: Callable[[], None]
    is_needed: Callable[[IR], bool]  # By a component.


def needed_by(ir: IR) -> list[Group]:
    """All that a search of this plant, or the pricing of its cuts, may call."""
    components = _components(ir)
    return [group for group in GROUPS if any(map(group.is_needed, components))]


def needed_for_proof(ir: IR) -> list[Group]:
    """All that the exact search may call."""
    return [EXACT_SEARCH, QUEUE] if any(map(QUEUE.is_needed, _components(ir))) else [EXACT_SEARCH]


def may_be_proved_at_once(ir: IR) -> bool:
    """Whether the exact search is likely to settle a plant before any other engine begins."""

    def is_small(component: IR) -> bool:
        most_cells = choose.MANY_CELLS if len(component.machines) == 1 else FEW_CELLS
        return sum(scope.table_cells(component)) <= most_cells

    return all(scope.SCOPE.covers(component) and is_small(component) for component in _components(ir))


def _components(ir: IR) -> list[IR]:
    return [restricted(ir, machines) for machines in connected_components(ir)]


@cache
def _tiny_plant(machines: tuple[str, ...] = ("Press",)) -> IR:
    products = tuple(Product(name, rate=1, demand_rate=1) for name in "AB")
    molds = tuple(Configuration(name, (name,), machines) for name in "AB")
    changeovers = (Changeover("A", "B"), Changeover("B", "A"))
    presses = tuple(Machine(name, None) for name in machines)
    return expand(Plant(Time(2), products, presses, configurations=molds, changeovers=changeovers))


@cache
def _call_exact_search() -> None:
    ir = _tiny_plant()
    relaxation = Relaxation(ir.machines[0], ir.stocks[0], ir.levels[0])
    relaxation.walk(1, 1.0, _NEVER_HALT)
    relaxation.evaluate()
    relaxation.narrow(1e9, _NEVER_HALT)
    bound = relaxation.evaluate()
    run_beam(relaxation, 1, np.inf, 2**20, _NEVER_HALT)
    JointBeam([relaxation], np.zeros(0, dtype=np.int64), np.zeros((2, 0)), 1, np.inf).run(bound, _NEVER_HALT)
    smooth(np.zeros(1), np.zeros(1), 1, 1.0)
    relaxation.with_families(MachineMultipliers(np.arange(2), np.zeros((2, ir.slots, EVENTS))))


@cache
def _call_queue_annealer() -> None:
    from lotsmith.search.plans.resource_queue.annealer import QueueAnnealer

    ir = _tiny_plant()
    running = MachinePlan(*np.zeros((3, 2), dtype=np.int64))
    list(QueueAnnealer(ir, ir.levels[0]).steps([running], [0], moves=0, heat=1.0, seed=0))


@cache
def _call_moves() -> None:
    from lotsmith.search.plans import kernels
    from lotsmith.search.plans.chain import Chain
    from lotsmith.search.plans.shop import lay_out

    chain = Chain(lay_out(_tiny_plant()), seed=0)
    kernels.anneal(chain.shop, chain.work, moves=0, temperature=1.0)


@cache
def _call_local_search() -> None:
    """Takes in, costs and spells out a plan. It makes no move, so another process can compile those meanwhile."""
    from lotsmith.search.plans.local_search import LocalSearch

    search = LocalSearch(_tiny_plant(), seed=0)
    search.offer([MachinePlan(*np.zeros((3, 2), dtype=np.int64))])
    search.best_plans()


@cache
def _call_shop_bound() -> None:
    from lotsmith.search.bounds.shop.family_bound import FamilyBound

    for ir in (_tiny_plant(), _tiny_plant(("Press", "Spare"))):
        bound = FamilyBound(ir, ir.levels[0], 2**24, _NEVER_HALT)
        bound.advance(np.inf)
        bound.advance(np.inf)


def _needs_shop_bound(component: IR) -> bool:
    from lotsmith.search.bounds.shop.family_bound import FamilyBound

    return FamilyBound.scope.covers(component)


@cache
def _call_job_bound() -> None:
    from lotsmith.search.bounds.jobs.job_bound import call_kernels

    call_kernels(_tiny_plant())


def _needs_job_bound(component: IR) -> bool:
    from lotsmith.search.bounds.jobs.job_bound import JobBound

    return any(JobBound.accepts(component, level) for level in component.levels)


@cache
def _import_engines() -> None:
    """The search imports these only when it comes to them, and an import holds up all threads."""
    import lotsmith.search.bounds.totals.program
    import lotsmith.search.bounds.totals.solver
    import lotsmith.search.dispatching.rule  # noqa: F401

    ir = _tiny_plant()
    choose.choose_bounds(ir, ir.levels[0], Budget(2**24, _NEVER_HALT))


@cache
def _call_sequence_search() -> None:
    from lotsmith.search.sequences.search import SequenceSearch

    SequenceSearch(_tiny_plant(), seed=0).take_turn(seconds=0)


def _needs_sequence_search(component: IR) -> bool:
    from lotsmith.search.sequences import suits

    return suits(component)


@cache
def _call_lots() -> None:
    from lotsmith.search.lots.rolling import RollingPlan

    ir = _tiny_plant()
    next(RollingPlan(ir, ir.levels[0], seed=0).build(effort=1, deadline=np.inf))


MOVES = Group("moves", _call_moves, lambda component: True)
EXACT_SEARCH = Group("exact_search", _call_exact_search, scope.SCOPE.covers)
QUEUE = Group("queue", _call_queue_annealer, queue_scope.suits)
# They are compiled in this order. The moves take longest. The rest of the local search shares their
# routines, so it comes last, and goes to another process only if that has nothing else to do.
GROUPS = (
    MOVES,
    EXACT_SEARCH,
    QUEUE,
    Group("shop_bound", _call_shop_bound, _needs_shop_bound),
    Group("sequences", _call_sequence_search, _needs_sequence_search),
    Group("job_bound", _call_job_bound, _needs_job_bound),
    Group("lots", _call_lots, wants_lots),
    Group("local_search", _call_local_search, lambda component: True),
    Group("imports", _import_engines, lambda component: True),
)
