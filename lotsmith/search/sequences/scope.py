"""The plants that the sequence search takes, and those of them that it models exactly."""

from collections.abc import Sequence
from itertools import islice

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.search.sequences.jobs import Job, due_slots, jobs_of, needs_of

EXACT_SCOPE = Scope(
    "the sequence search",
    models={
        Feature.SEVERAL_MACHINES,
        Feature.CHOICE_OF_MACHINES,
        Feature.CLOSED_TIME,
        Feature.EMPTY_MACHINE,
        Feature.PACKS,
        Feature.MAX_BATCH,
        Feature.RUN_BETWEEN_CHANGEOVERS,
        Feature.PERIODS,
        Feature.RANKED_LEVELS,
        Feature.CHANGEOVER_COST,
        Feature.CHANGEOVER_TIME,
        Feature.PRODUCTION_COST,
        Feature.ANY_START,
        Feature.LEAD_TIME,
        Feature.STARTUP_SCRAP,
        Feature.BATCH_COST,
        Feature.LATENESS,
        Feature.LATE_ORDERS,
    },
)
# With one of these further features, its plans are only starts, which may break a rule.
SCOPE = Scope(
    EXACT_SCOPE.engine,
    models={
        *EXACT_SCOPE.models,
        Feature.HOLDING_COST,
        Feature.NO_BACKORDERS,
        Feature.SHARED_TOOLS,
        Feature.SHARED_RESOURCES,
        Feature.HOLD_AMOUNTS,
        Feature.STORES,
        Feature.RECEIPTS,
    },
)

# A plant with fewer jobs is left to the other engines.
LEAST_JOBS = 8
# With more jobs than this for each item that is wanted, the sizes of batches matter more than their sequence.
MOST_JOBS_PER_ITEM = 3
# The most changeovers between jobs, at 16 bytes each, and starts of jobs on machines, at up to 16 bytes each.
MOST_ARCS = 6_000_000
MOST_STARTS = 6_000_000


def suits(component: IR) -> bool:
    """Whether a plant is mostly jobs, has only features that the search takes, and is not too large for its tables."""
    made = {flow.item for machine in component.machines for flow in machine.outputs}
    dues = [len(due_slots(needs_of(component, component.items[name]))) for name in made]
    most_jobs = MOST_JOBS_PER_ITEM * sum(map(bool, dues))
    if not LEAST_JOBS <= sum(dues) <= most_jobs:
        return False
    if not SCOPE.covers(component) or not all(map(_may_idle_freely, component.machines)):
        return False
    jobs = list(islice(jobs_of(component), most_jobs + 1))
    arcs = (len(component.machines) + 1) * len(jobs) ** 2
    starts = sum(len(job.runs) for job in jobs) * component.slots
    return LEAST_JOBS <= len(jobs) <= most_jobs and arcs <= MOST_ARCS and starts <= MOST_STARTS


def is_exact(ir: IR, jobs: Sequence[Job]) -> bool:
    """Whether every sequence keeps the rules and costs what the tables say, and no stock has a price."""
    is_made_once = len({job.configuration for job in jobs}) == len(jobs)
    has_buffers = any(item.buffer is not None for item in ir.items.values())
    has_opening_run = any(each.openings[0].kind == RUN_KIND or each.openings[0].owes_run for each in ir.machines)
    return EXACT_SCOPE.covers(ir) and is_made_once and not (has_buffers or has_opening_run or ir.weighs("final_stock"))


def _may_idle_freely(machine: MachineIR) -> bool:
    """Whether a machine may idle for any time before and after each run, and starts in no state of the plant's own."""
    running = sorted({flow.configuration for flow in machine.outputs})
    may_pause = machine.within[running, RUN_KIND, IDLE_KIND] & machine.within[running, IDLE_KIND, RUN_KIND]
    opening = machine.openings[0]
    if opening.source is None:
        may_start = opening.kind in (RUN_KIND, IDLE_KIND)
    else:
        next_kinds = [IDLE_KIND, RUN_KIND] if opening.configuration in running else [IDLE_KIND]
        may_start = bool(machine.enters[opening.source, opening.configuration, next_kinds].all())
    return bool(may_start and may_pause.all() and (machine.duration[:, IDLE_KIND] == 1).all())
