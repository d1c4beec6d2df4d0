"""Which components the exact search takes, and whether their tables fit.

It counts each configuration's run slots on one machine that is always open, and costs stock in every slot. Machines may
share resources, but nothing else. With any other feature, two states with equal counts could have different futures, so
dominance would not hold and a proof could be wrong.
"""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope

# Filling or sweeping one machine's tables cannot be interrupted, and past these sizes it takes too long.
MOST_CELLS = 16_000_000
MOST_CHANGEOVER_ARCS = 40_000_000
# The share of the memory that tables may take. The beam has the rest.
TABLE_SHARE = 0.7


SCOPE = Scope(
    "the exact search",
    models={
        Feature.SEVERAL_MACHINES,
        Feature.SHARED_RESOURCES,
        Feature.RANKED_LEVELS,
        Feature.HOLDING_COST,
        Feature.CHANGEOVER_COST,
        Feature.CHANGEOVER_TIME,
        Feature.IDLE_TIME,
        Feature.NO_BACKORDERS,
        Feature.ANY_START,
        Feature.CALENDAR_RULES,
        Feature.EXACT_STATES,
    },
)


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
