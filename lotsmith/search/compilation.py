"""Compiles the kernels, or loads them from Numba's cache, before any clock starts."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache

import numpy as np

from lotsmith.model.ir import IR, expand
from lotsmith.model.plan.outcome import Progress
from lotsmith.model.plant import Changeover, Configuration, Machine, Plant, Product, Time
from lotsmith.search.bounds.single.multipliers import smooth
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam import run_beam
from lotsmith.search.exact.joint import JointBeam
from lotsmith.search.jit.compiler import kernel
from lotsmith.search.jit.marker import is_cached, record_cached
from lotsmith.search.jit.watching import on_compilation
from lotsmith.support.processes import POLL_SECONDS, Child, Receive, Send

NOTICE = "Compiling the search. This happens once, and takes about a minute."
_NEVER_HALT = np.zeros(1, dtype=np.int64)

_preparing = threading.RLock()
_is_compiling = threading.Event()
_is_prepared = threading.Event()


class _Stopped(BaseException):
    """Ends a compilation. It is no Exception, since Numba would take that for an error in the kernel."""


@kernel
def _all_are_compiled() -> None:
    """Its cache lists the entries of all other kernels. This file imports them, so the list goes stale with any."""


def prepare(report: Callable[[Progress], None] = lambda progress: None, stop: threading.Event | None = None) -> bool:
    """Makes the kernels ready, and says so first if any must be compiled. One thread does it, and others wait.

    Returns False if `stop` ended the compilation or the wait. Kernels that are finished stay in the cache.
    """
    is_told = False

    def while_compiling() -> None:
        nonlocal is_told
        if stop is not None and stop.is_set():
            raise _Stopped
        if not is_told:
            is_told = True
            report(Progress(message=NOTICE))

    with suppress(_Stopped):
        while not _preparing.acquire(timeout=POLL_SECONDS):
            if _is_compiling.is_set():
                while_compiling()
        try:
            if not _is_prepared.is_set():
                _load_or_compile(while_compiling)
                _is_prepared.set()
        finally:
            _preparing.release()
    return _is_prepared.is_set()


def _load_or_compile(while_compiling: Callable[[], None]) -> None:
    is_complete = is_cached(_all_are_compiled)
    with ExitStack() as at_the_end:

        def before_each_function() -> None:
            while_compiling()
            if not _is_compiling.is_set():
                _is_compiling.set()
                at_the_end.callback(_is_compiling.clear)
                # Whatever the second process leaves undone, this one compiles.
                with suppress(OSError):
                    at_the_end.callback(Child(_compile_beside).close)

        with on_compilation(before_each_function):
            if is_complete:
                # Most small plants need no more, and the rest loads within moments.
                _call_exact_search()
                return
            _call_local_search()
            _call_the_others()
    record_cached(_all_are_compiled)


def _compile_beside(receive: Receive, send: Send) -> None:
    """The second process, which fills the cache while the first compiles the local search."""
    _call_the_others()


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


@cache
def _call_the_others() -> None:
    from lotsmith.search.bounds.shop.family_bound import FamilyBound
    from lotsmith.search.exact.resource_queue.annealer import QueueAnnealer
    from lotsmith.search.lots.rolling import RollingPlan
    from lotsmith.search.machine_plan import MachinePlan

    _call_exact_search()
    ir = _tiny_plant()
    relaxation = Relaxation(ir.machines[0], ir.stocks[0], ir.levels[0])
    running = MachinePlan(*np.zeros((3, 2), dtype=np.int64))
    QueueAnnealer([relaxation], 0.0, 1.0).improve(
        {0: running}, np.zeros((2, 0), dtype=np.int64), 1, 1.0, 0, _NEVER_HALT
    )
    family_bound, parallel_bound = (
        FamilyBound(one, one.levels[0], 2**24, _NEVER_HALT) for one in (ir, _tiny_plant(("Press", "Spare")))
    )
    for _ in range(2):
        family_bound.advance(np.inf)
        parallel_bound.advance(np.inf)
    assert family_bound.multipliers
    relaxation.with_families(family_bound.multipliers.machines["Press"])
    next(RollingPlan(ir, ir.levels[0], seed=0).build(effort=1, deadline=np.inf))


@cache
def _call_local_search() -> None:
    from lotsmith.search.plans.local_search import LocalSearch

    search = LocalSearch(_tiny_plant(), seed=0)
    search.aim(0, np.inf)
    search.take_turn(seconds=0)
    search.best_plans()
