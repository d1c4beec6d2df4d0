"""Compiles the kernels, or loads them from Numba's cache, before any clock starts."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.core import event

from lotsmith.model.ir import expand
from lotsmith.model.outcome import Progress
from lotsmith.model.plant import Changeover, Configuration, Machine, Plant, Product, Time
from lotsmith.search.anneal import Annealer
from lotsmith.search.joint import JointBeam
from lotsmith.search.prices import smooth
from lotsmith.search.relaxation import Relaxation

NOTICE = "Compiling the search. This happens once, and takes about 20 seconds."


class _Announcer(event.Listener):
    def __init__(self, report: Callable[[Progress], None]) -> None:
        self.report, self.announced = report, False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            self.report(Progress(message=NOTICE))

    def on_end(self, _: Any) -> None:
        """Only the start is of interest."""


def prepare(report: Callable[[Progress], None] = lambda progress: None) -> None:
    with event.install_listener("numba:compile", _Announcer(report)):
        _call_each_kernel()


@cache
def _call_each_kernel() -> None:
    plant = Plant(
        Time(2),
        products=tuple(Product(name, rate=1, demand_rate=1) for name in "AB"),
        machines=(Machine("Press", None),),
        configurations=tuple(Configuration(name, (name,), "Press") for name in "AB"),
        changeovers=(Changeover("A", "B"), Changeover("B", "A")),
    )
    ir, halt = expand(plant), np.zeros(1, dtype=np.int64)
    relaxation = Relaxation(ir.machines[0], ir.stocks[0], ir.levels[0])
    relaxation.walk(1, 1.0, halt)
    relaxation.evaluate()
    relaxation.narrow(1e9, halt)
    relaxation.evaluate()
    relaxation.search(1, np.inf, 2**20, halt)
    no_units = np.zeros((2, 0), dtype=np.int64)
    plans = JointBeam([relaxation], no_units[0], np.zeros((2, 0)), 1, np.inf).run(relaxation.evaluate(), halt)
    Annealer([relaxation], 0.0, 1.0).improve(dict(enumerate(plans or ())), no_units, 1, 1.0, 0, halt)
    smooth(np.zeros(1), np.zeros(1), 1, 1.0)
