"""Which components the exact search takes, and whether their tables fit.

It counts each configuration's run slots on one machine that is always open, and costs stock in every slot. Machines may
share resources, but nothing else. With any other feature, two states with equal counts could have different futures, so
dominance would not hold and a proof could be wrong.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import NO_LIMIT
from lotsmith.model.plant import EMPTY
from lotsmith.search.components import scarce_tools

# Filling or sweeping one machine's tables cannot be interrupted, and past these sizes it takes too long.
MOST_CELLS = 16_000_000
MOST_CHANGEOVER_ARCS = 40_000_000
# The share of the memory that tables may take. The beam has the rest.
TABLE_SHARE = 0.7


def accepts(ir: IR) -> bool:
    return next(features_beyond(ir), None) is None


def features_beyond(ir: IR) -> Iterator[str]:
    """What a plant has that the exact search does not know."""
    outputs = [output for machine in ir.machines for output in machine.outputs]
    if max(Counter(output.product for output in outputs).values()) > 1:
        yield "a choice of machines"
    if not ir.costed.all():
        yield "periods"
    if any(len(machine.open_slots) < ir.slots for machine in ir.machines):
        yield "closed time"
    if any(EMPTY in machine.configurations for machine in ir.machines):
        yield "an empty machine"
    if any(ir.products[output.product].store is not None for output in outputs):
        yield "a store"
    if any(level.production_cost for level in ir.levels) and any(output.unit_cost for output in outputs):
        yield "production costs"
    if any(output.pack for output in outputs):
        yield "packs"
    for machine in ir.machines:
        if machine.max_batch.min() < NO_LIMIT or machine.openings[0].most < NO_LIMIT or machine.released:
            yield "batches of limited length"
        if machine.runs_between_changeovers:
            yield "a run between changeovers"
        if machine.previous is not None and any(level.plan_changes for level in ir.levels):
            yield "plan changes"
    if scarce_tools(ir):
        yield "shared tools"
    for r, resource in enumerate(ir.resources):
        if (ir.units[:, r] < resource.units).any() and any(machine.uses[:, :, r].any() for machine in ir.machines):
            yield "a resource whose units vary"


def table_cells(ir: IR) -> list[float]:
    """About the size of each machine's tables, from the mean range of its run counts."""
    times = np.arange(ir.slots)
    cells = []
    for machine, stock in zip(ir.machines, ir.stocks, strict=True):
        width = max((np.minimum(stock.most_runs, times) - stock.least_runs).mean(), 0)
        padding = np.minimum(machine.duration[:, 0], ir.slots).mean() + 8
        cells.append(ir.slots * len(machine.configurations) * (width + padding))
    return cells


def fits(ir: IR, cells: list[float], memory_bytes: int) -> bool:
    counts = [len(machine.configurations) for machine in ir.machines]
    nodes = len(ir.machines[0].kinds) + 1
    table_bytes = 8 * (2 + 2 * nodes) * sum(cells) + 200 * sum(counts) * ir.slots
    is_quick = max(cells) <= MOST_CELLS and max(counts) ** 2 * ir.slots <= MOST_CHANGEOVER_ARCS
    return is_quick and table_bytes <= TABLE_SHARE * memory_bytes
