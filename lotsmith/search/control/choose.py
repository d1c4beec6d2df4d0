"""Chooses the engines for bounds and proofs. `starts.py` chooses those that build plans to begin from.

| Engine | Takes | Gives |
|---|---|---|
| The rule, and the builders in `builders.py` | What each suits | Plans to begin from |
| Local search on batches | Every plant that the language can state | Good plans |
| The exact search | What its scope covers, if its tables fit | A bound, and in time a proof |
| A `BoundMethod` | What its scope covers, if it is worth its time | A bound |
| An integer-programming solver | A small plant that the exact search does not take | A bound, and in time a proof |

Each engine declares a `Scope`, and refuses a plant with any other feature.
"""

from collections.abc import Sequence
from functools import partial

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, has_feature
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.held_levels import HeldLevel
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.component_search import Budget, ComponentSearch
from lotsmith.search.components import connected_components, restricted
from lotsmith.search.exact import scope
from lotsmith.search.exact.machine_search import MachineSearch
from lotsmith.search.exact.shop_search import ShopSearch

# The exact search proves most single machines that it takes within moments, and is quicker at it with all the cores.
# So it has them to itself for these seconds. It seldom proves a shop, or a machine with this many cells.
MACHINE_HEAD_START = 2.0
SHOP_HEAD_START = 0.3
MANY_CELLS = 4_000_000
# Over so many slots a proof takes long anyway, and the exact search's first plans are poor.
LONG_HORIZON = 480
LONG_HORIZON_HEAD_START = 1.0
# With so many jobs and no periods, one LP of the program with changeovers takes seconds, and gains nothing.
MANY_JOBS = 20
# Past this many nonzeros, a solver seldom gains on the local search within a minute, which can use its core.
MOST_NONZEROS_FOR_A_SOLVER = 60_000


def choose_search(component: IR, weights: Weights, budget: Budget, held: Sequence[float] = ()) -> ComponentSearch:
    """The search for a component's bound and proof. The local search joins in for plans once its head start is over.

    `held` has the whole plant's values of the earlier levels, for the search's `held_bound`.
    """
    search = choose_exact_search(component, weights, budget)
    search.choose_methods = partial(choose_bounds, component, weights, budget, held)
    return search


def choose_bounds(component: IR, weights: Weights, budget: Budget, held: Sequence[float] = ()) -> list[BoundMethod]:
    # Importing these takes longer than the exact search does for most plants that it proves.
    from lotsmith.search.bounds.jobs.job_bound import JobBound
    from lotsmith.search.bounds.jobs.jobs import products_to_make
    from lotsmith.search.bounds.shop.family_bound import FamilyBound
    from lotsmith.search.bounds.totals.bounds import CapacityBound, PeriodBound
    from lotsmith.search.bounds.totals.lot_sizes import LotSizeBound
    from lotsmith.search.bounds.totals.unavoidable import UnavoidableCosts

    methods = (UnavoidableCosts, JobBound, LotSizeBound, CapacityBound, PeriodBound, FamilyBound)
    suitable = [method for method in methods if method.accepts(component, weights)]
    if JobBound in suitable and JobBound.suffices(component, weights):
        suitable = [UnavoidableCosts, JobBound]
    has_many_jobs = JobBound in suitable and len(products_to_make(component)) >= MANY_JOBS
    if has_many_jobs and PeriodBound in suitable and component.costed.all():
        suitable.remove(PeriodBound)
    counts_every_slot = component.costed.all() or has_feature(component, Feature.LATENESS)
    if PeriodBound in suitable and FamilyBound in suitable and not counts_every_slot:
        # Multipliers on every slot gain little where few slots are costed, and would take the other's time.
        suitable.remove(FamilyBound)

    memory_bytes = budget.memory_bytes // 2
    chosen: list[BoundMethod] = []
    if held:
        level = component.levels[len(held)]
        held_levels = list(map(HeldLevel, component.levels, held))
        holding = [method for method in (UnavoidableCosts, JobBound) if method.accepts(component, level)]
        chosen = [method(component, level, memory_bytes, budget.halt, held_levels) for method in holding]
        if JobBound in holding and JobBound in suitable and not any(held):
            # To rule out all tardiness is stronger than any penalty on it.
            suitable.remove(JobBound)
    return chosen + [method(component, weights, memory_bytes, budget.halt) for method in suitable]


def choose_exact_search(component: IR, weights: Weights, budget: Budget) -> ComponentSearch:
    if not scope.SCOPE.covers(component):
        return ComponentSearch(component, weights, budget)
    cells = scope.table_cells(component)
    if not scope.fits(component, cells, budget.memory_bytes):
        return ComponentSearch(component, weights, budget)
    is_shop = len(component.machines) > 1
    search = (ShopSearch if is_shop else MachineSearch)(component, weights, budget)
    if sum(cells) <= MANY_CELLS:
        for_machine = LONG_HORIZON_HEAD_START if component.slots >= LONG_HORIZON else MACHINE_HEAD_START
        search.head_start = SHOP_HEAD_START if is_shop else for_machine
    return search


def is_for_the_exact_search(ir: IR) -> bool:
    return all(scope.SCOPE.covers(restricted(ir, group)) for group in connected_components(ir))


def is_small_enough_for_a_solver(nonzeros: int) -> bool:
    return nonzeros <= MOST_NONZEROS_FOR_A_SOLVER
