"""Batch sizing and sequencing with changeovers.

    plant = lotsmith.load("press.plant")
    result = lotsmith.solve(plant, time_limit=60)

Each name is imported when it is first used, so that a program loads only the solvers that it calls.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from lotsmith.support.version import __version__ as __version__

if TYPE_CHECKING:
    from lotsmith.backends.protocol import Answer, Backend, Request
    from lotsmith.compiling.model import Compiled, compile
    from lotsmith.dsl import dumps, load, loads
    from lotsmith.ilp.additions.expressions import Constraint, Expression
    from lotsmith.ilp.program import Program
    from lotsmith.model.plan.checker import Verdict
    from lotsmith.model.plan.orders import Fulfilment
    from lotsmith.model.plan.outcome import Progress
    from lotsmith.model.plan.schedule import Segment
    from lotsmith.model.plant import (
        EMPTY,
        AgedStock,
        Batch,
        Calendar,
        CalendarLine,
        CalendarRule,
        Changeover,
        Cleaning,
        ClockRange,
        Configuration,
        DateRange,
        Machine,
        Material,
        Order,
        Pattern,
        Pin,
        Plant,
        PreviousBatches,
        Product,
        Receipt,
        Resource,
        ResourceLimit,
        SlotRange,
        State,
        StateRule,
        Store,
        Time,
        Tool,
        TransitionRule,
        WeekRange,
        Weights,
    )
    from lotsmith.replanning.machine_state import MachineState
    from lotsmith.replanning.plans import verify
    from lotsmith.replanning.replan import Replan, replan
    from lotsmith.report import write_result
    from lotsmith.result import Result
    from lotsmith.solving import solve
    from lotsmith.studies.compare.study import Comparison, compare
    from lotsmith.studies.generate.plants import Generated, generate
    from lotsmith.studies.simulate.study import Simulation, simulate
    from lotsmith.studies.sweep.study import Sweep, sweep
    from lotsmith.support.diagnostics import Diagnostic, LotsmithError, PlantError

__all__ = [
    "EMPTY",
    "AgedStock",
    "Answer",
    "Backend",
    "Batch",
    "Calendar",
    "CalendarLine",
    "CalendarRule",
    "Changeover",
    "Cleaning",
    "ClockRange",
    "Comparison",
    "Compiled",
    "Configuration",
    "Constraint",
    "DateRange",
    "Diagnostic",
    "Expression",
    "Fulfilment",
    "Generated",
    "LotsmithError",
    "Machine",
    "MachineState",
    "Material",
    "Order",
    "Pattern",
    "Pin",
    "Plant",
    "PlantError",
    "PreviousBatches",
    "Product",
    "Program",
    "Progress",
    "Receipt",
    "Replan",
    "Request",
    "Resource",
    "ResourceLimit",
    "Result",
    "Segment",
    "Simulation",
    "SlotRange",
    "State",
    "StateRule",
    "Store",
    "Sweep",
    "Time",
    "Tool",
    "TransitionRule",
    "Verdict",
    "WeekRange",
    "Weights",
    "compare",
    "compile",
    "dumps",
    "generate",
    "load",
    "loads",
    "replan",
    "simulate",
    "solve",
    "sweep",
    "verify",
    "write_result",
]

# The other public names are the parts of a plant.
_NAMES_IN = {
    "backends.protocol": ("Answer", "Backend", "Request"),
    "compiling.model": ("Compiled", "compile"),
    "dsl": ("dumps", "load", "loads"),
    "ilp.additions.expressions": ("Constraint", "Expression"),
    "ilp.program": ("Program",),
    "model.plan.checker": ("Verdict",),
    "replanning.machine_state": ("MachineState",),
    "replanning.plans": ("verify",),
    "replanning.replan": ("Replan", "replan"),
    "support.diagnostics": ("Diagnostic", "LotsmithError", "PlantError"),
    "model.plan.orders": ("Fulfilment",),
    "model.plan.outcome": ("Progress",),
    "result": ("Result",),
    "model.plan.schedule": ("Segment",),
    "report": ("write_result",),
    "studies.compare.study": ("Comparison", "compare"),
    "studies.generate.plants": ("Generated", "generate"),
    "studies.simulate.study": ("Simulation", "simulate"),
    "studies.sweep.study": ("Sweep", "sweep"),
    "solving": ("solve",),
}


def _public(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'lotsmith' has no attribute '{name}'")
    home = next((module for module, names in _NAMES_IN.items() if name in names), "model.plant")
    globals()[name] = getattr(import_module(f"lotsmith.{home}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:
    __getattr__ = _public
