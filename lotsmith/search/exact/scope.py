"""Which components the exact search takes, and whether their tables fit.

The search counts each configuration's run slots on a machine that is always open, and costs stock
in every slot. Machines may share resources, but nothing else. With any other feature, two states
with equal counts could have different futures, so dominance would not hold and a proof could be
wrong.
"""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.ir.machine import RUN_KIND

# Past these sizes, a pass over one machine's tables takes too long, since it cannot be interrupted.
MOST_CELLS = 16_000_000
MOST_CHANGEOVER_ARCS = 40_000_000
# The share of the memory that tables may take. The beam has the rest.
TABLE_SHARE = 0.7
# About what the graph and the multipliers take for each configuration and slot.
ROW_BYTES = 200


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
    """About the number of cells in each machine's tables."""
    times = np.arange(ir.slots)
    cells = []
    for machine, stock in zip(ir.machines, ir.stocks, strict=True):
        rows = ir.slots * len(machine.configurations)
        band_widths = np.minimum(stock.most_runs, times) - stock.least_runs
        width = max(band_widths.mean(), 0)
        padding = np.minimum(machine.duration[:, RUN_KIND], ir.slots).mean() + 8
        cells.append(rows * (width + padding))
    return cells


def fits(ir: IR, cells: list[float], memory_bytes: int) -> bool:
    """Whether tables with these numbers of cells fit in the memory, and are quick to sweep."""
    counts = [len(machine.configurations) for machine in ir.machines]
    nodes = len(ir.machines[0].kinds) + 1
    # A cell has two costs, and a value for each node in the tables and in one copy of them.
    cell_bytes = 8 * (2 + 2 * nodes)
    table_bytes = cell_bytes * sum(cells) + ROW_BYTES * sum(counts) * ir.slots
    changeover_arcs = max(counts) ** 2 * ir.slots
    is_quick = max(cells) <= MOST_CELLS and changeover_arcs <= MOST_CHANGEOVER_ARCS
    return is_quick and table_bytes <= TABLE_SHARE * memory_bytes
