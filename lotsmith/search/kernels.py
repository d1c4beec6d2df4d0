"""Compiles the kernels, or loads them from Numba's cache, before any clock starts."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numba.core import event

from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Progress
from lotsmith.model.plant import Changeover, Machine, Plant, Product, Time
from lotsmith.search.bound.multipliers import smooth
from lotsmith.search.bound.relaxation import Relaxation
from lotsmith.search.exact.anneal import Annealer
from lotsmith.search.exact.beam import run_beam
from lotsmith.search.exact.joint import JointBeam
from lotsmith.search.plan import Plan
from lotsmith.support.processes import child_environment

NOTICE = "Compiling the search. This happens once, and takes about 20 seconds."
_NEVER_HALT, _NO_UNITS = np.zeros(1, dtype=np.int64), np.zeros((2, 0), dtype=np.int64)


class _OnCompile(event.Listener):
    """Announces a compilation, and has a second process put the annealer into the cache meanwhile."""

    def __init__(self, report: Callable[[Progress], None]) -> None:
        self.report, self.announced = report, False
        self.beside: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self.announced:
            return
        self.announced = True
        self.report(Progress(message=NOTICE))
        command = [sys.executable, "-P", "-c", f"import {__name__} as kernels; kernels._call_annealer()"]
        # Whatever that process leaves undone, this one compiles.
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            self.beside = subprocess.Popen(command, env=child_environment(), stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, _: Any) -> None:
        """Only the start is of interest."""


def prepare(report: Callable[[Progress], None] = lambda progress: None) -> None:
    listener = _OnCompile(report)
    try:
        with event.install_listener("numba:compile", listener):
            _call_search()
            _call_annealer()
    finally:
        if listener.beside:
            listener.beside.terminate()
            listener.beside.wait()


def _tiny_relaxation() -> Relaxation:
    products = tuple(Product(name, rate=1, demand_rate=1) for name in "AB")
    changeovers = (Changeover("A", "B"), Changeover("B", "A"))
    ir = expand(Plant(Time(2), products, (Machine("Press", None),), changeovers=changeovers))
    return Relaxation(ir.machines[0], ir.stocks[0], ir.levels[0])


@cache
def _call_search() -> None:
    relaxation = _tiny_relaxation()
    relaxation.walk(1, 1.0, _NEVER_HALT)
    relaxation.evaluate()
    relaxation.narrow(1e9, _NEVER_HALT)
    bound = relaxation.evaluate()
    run_beam(relaxation, 1, np.inf, 2**20, _NEVER_HALT)
    JointBeam([relaxation], _NO_UNITS[0], np.zeros((2, 0)), 1, np.inf).run(bound, _NEVER_HALT)
    smooth(np.zeros(1), np.zeros(1), 1, 1.0)


@cache
def _call_annealer() -> None:
    running = Plan(*np.zeros((3, 2), dtype=np.int64))
    Annealer([_tiny_relaxation()], 0.0, 1.0).improve({0: running}, _NO_UNITS, 1, 1.0, 0, _NEVER_HALT)
