"""Compiles the kernels, or loads them from Numba's cache, before any clock starts."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from lotsmith.model.ir import IR, expand
from lotsmith.model.plan.outcome import Progress
from lotsmith.model.plant import Changeover, Configuration, Machine, Plant, Product, Time
from lotsmith.search.bounds.single.multipliers import smooth
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam import run_beam
from lotsmith.search.exact.joint import JointBeam
from lotsmith.search.jit.compiler import is_cached, kernel, on_compilation
from lotsmith.support.processes import child_environment

NOTICE = "Compiling the search. This happens once, and takes about a minute."
_NEVER_HALT = np.zeros(1, dtype=np.int64)


@kernel
def _all_are_compiled() -> None:
    """Is compiled last, so that finding it in the cache says that all other kernels are there."""


def prepare(report: Callable[[Progress], None] = lambda progress: None) -> None:
    """If anything must be compiled, says so, and has a second process put some of it into the cache meanwhile.

    If nothing must, only the exact search is loaded. Most small plants need no more, and the rest loads within moments.
    """
    if is_cached(_all_are_compiled):
        _call_exact_search()
        return
    beside: list[subprocess.Popen[bytes] | None] = []

    def announce() -> None:
        if not beside:
            report(Progress(message=NOTICE))
            beside.append(_compile_beside())

    try:
        with on_compilation(announce):
            _call_local_search()
            _call_the_others()
            _all_are_compiled()
    finally:
        for process in filter(None, beside):
            process.terminate()
            process.wait()


def _compile_beside() -> subprocess.Popen[bytes] | None:
    """Whatever that process leaves undone, this one compiles."""
    command = [sys.executable, "-P", "-c", f"import {__name__} as m; m._call_the_others()"]
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        return subprocess.Popen(command, env=child_environment(), stdin=quiet, stdout=quiet, stderr=quiet)
    return None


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
    from lotsmith.search.exact.dispatching.dispatcher import Dispatcher
    from lotsmith.search.machine_plan import Plan

    _call_exact_search()
    ir = _tiny_plant()
    relaxation = Relaxation(ir.machines[0], ir.stocks[0], ir.levels[0])
    running = Plan(*np.zeros((3, 2), dtype=np.int64))
    Dispatcher([relaxation], 0.0, 1.0).improve({0: running}, np.zeros((2, 0), dtype=np.int64), 1, 1.0, 0, _NEVER_HALT)
    family_bound, parallel_bound = (
        FamilyBound(one, one.levels[0], 2**24, _NEVER_HALT) for one in (ir, _tiny_plant(("Press", "Spare")))
    )
    for _ in range(2):
        family_bound.advance(np.inf)
        parallel_bound.advance(np.inf)
    assert family_bound.multipliers
    relaxation.with_families(family_bound.multipliers.machines["Press"])


@cache
def _call_local_search() -> None:
    from lotsmith.search.plans.local_search import LocalSearch

    search = LocalSearch(_tiny_plant(), seed=0)
    search.aim(0, np.inf)
    search.take_turn(seconds=0)
    search.best_plans()
