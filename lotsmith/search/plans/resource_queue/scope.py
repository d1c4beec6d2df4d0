"""Which plants the annealer of the queue takes."""

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR

# Its plans keep the rules of these features. It costs packs only roughly, so its callers cost each plan again.
SCOPE = Scope(
    "the annealer of the queue",
    models={
        Feature.SEVERAL_MACHINES,
        Feature.CLOSED_TIME,
        Feature.PACKS,
        Feature.PERIODS,
        Feature.SHARED_RESOURCES,
        Feature.VARYING_UNITS,
        Feature.RANKED_LEVELS,
        Feature.HOLDING_COST,
        Feature.CHANGEOVER_COST,
        Feature.CHANGEOVER_TIME,
        Feature.IDLE_TIME,
        Feature.NO_BACKORDERS,
        Feature.ANY_START,
        Feature.CALENDAR_RULES,
    },
)


def suits(ir: IR) -> bool:
    return bool(ir.scarce_resources) and SCOPE.covers(ir) and all(map(has_default_states, ir.machines))


def has_default_states(machine: MachineIR) -> bool:
    """Whether a machine has only the default states and transitions, which are all that requests know."""
    timed = machine.exists & (machine.changeover_slots > 0)
    return bool(
        len(machine.kinds) == 2
        and (machine.duration[:, IDLE_KIND] == 1).all()
        and not machine.exact.any()
        and machine.within.sum() == machine.duration.size
        and machine.leaves[machine.exists].all()
        and machine.enters[timed].all()
        and machine.enters[machine.exists, RUN_KIND].all()
        and all(
            opening.kind is not None or timed[opening.source, opening.configuration] for opening in machine.openings
        )
    )
