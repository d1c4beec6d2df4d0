"""Refuses a plant that the `paper` or `printed` formulation cannot state, and names each feature that is in the way."""

from collections.abc import Iterator

import numpy as np

from lotsmith.ilp.builder import refuse_too_large
from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import NO_LIMIT, MachineIR
from lotsmith.model.plant import EMPTY
from lotsmith.support.diagnostics import LotsmithError

# The quantities are entries of the matrix, and solvers misjudge those outside this range.
_LEAST_RATE = 1e-3
_MOST_STOCK = 1e7


def check_paper(ir: IR) -> None:
    _refuse("paper", ir, [*_beyond_one_machine(ir)] or [*_beyond_paper(ir)])


def check_printed(ir: IR) -> None:
    _refuse("printed", ir, [*_beyond_one_machine(ir)] or [*_beyond_paper(ir), *_beyond_printed(ir)])


def _refuse(formulation: str, ir: IR, features: list[str]) -> None:
    if ir.counts_plan_changes:
        raise LotsmithError(f"the {formulation} formulation does not cover the term plan_changes. The search does")
    if features:
        listed = "; ".join(features)
        raise LotsmithError(f"the {formulation} formulation does not cover {listed}. The flow formulation does")
    machine = ir.machines[0]
    windows = 2 * int(np.minimum(machine.state_slots, ir.slots).sum())
    per_slot = windows + 6 * len(machine.states) + len(machine.transitions) + 12 * len(ir.stocks[0].products)
    refuse_too_large(formulation, per_slot * ir.slots)


def _beyond_one_machine(ir: IR) -> Iterator[str]:
    """The paper has one machine that always works, always has something mounted, and settles stock in every slot."""
    several = len(ir.machines) > 1
    used = {
        "several machines": several,
        "a choice of machines": sum(len(machine.outputs) for machine in ir.machines) > len(ir.products),
        "tools": several and ir.tools,
        "closed slots (a `calendar` or `closed during`)": any(len(m.open_slots) < ir.slots for m in ir.machines),
        "an empty machine": any(EMPTY in machine.configurations for machine in ir.machines),
        "packs": any(output.leaves_part_packs for machine in ir.machines for output in machine.outputs),
        "`max_batch`": any(machine.max_batch.min() < NO_LIMIT for machine in ir.machines),
        "released batches": any(map(_has_released_batches, ir.machines)),
        "`require run between changeovers`": ir.machines[0].runs_between_changeovers,
        "periods": not ir.costed.all(),
        "stores": any(product.store is not None for product in ir.products.values()),
    }
    yield from (feature for feature, present in used.items() if present)


def _has_released_batches(machine: MachineIR) -> bool:
    """An opening run that was released has a limit of its own."""
    opening = machine.openings[0]
    return bool(machine.released) or opening.most < machine.max_batch[opening.configuration] == NO_LIMIT


def _beyond_paper(ir: IR) -> Iterator[str]:
    machine = ir.machines[0]
    stock = ir.stocks[0]
    if (machine.uses.any(axis=(0, 1)) & (ir.units < 1)).any():
        yield "a resource without units in some slot"
    if (
        machine.exists & (machine.changeover_slots == 0) & ~machine.changeover_allowed[np.unique(machine.calendar_page)]
    ).any():
        yield "a calendar that forbids a changeover of no time"
    largest = max(np.abs(stock.unmade_net).max(), stock.target.max(), stock.rate.max() * ir.slots)
    if stock.rate.min() < _LEAST_RATE or largest > _MOST_STOCK:
        yield f"rates below {_LEAST_RATE} per slot or quantities above {_MOST_STOCK:,.0f}"


def _beyond_printed(ir: IR) -> Iterator[str]:
    machine = ir.machines[0]
    stock = ir.stocks[0]
    terms = ("holding_cost", "changeover_cost", "changeover_time", "idle_time", "production_cost")
    used = {
        "ranked levels": len(ir.levels) > 1,
        **{f"the term {term}": any(getattr(level, term) for level in ir.levels) for term in terms},
        "`require no backorders`": ir.no_backorders,
        "`start: any`": len(machine.openings) > 1,
        "a calendar of `require` or `forbid` rules": machine.calendar_page.any(),
        "states of an exact length": machine.exact.any(),
        "fractional quantities": any(unit != 1 for unit in stock.unit),
        # In (9), backorders buy stock, so only the buffer limits a reward that is above their cost.
        "a reward on final_stock above the cost of backorders, without a buffer": any(
            (np.isinf(stock.buffer) & (float(level.backorders) * stock.priority < -float(level.final_stock))).any()
            for level in ir.levels
        ),
    }
    yield from (feature for feature, present in used.items() if present)
