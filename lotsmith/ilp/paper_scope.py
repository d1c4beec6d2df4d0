"""Refuses a plant that the `paper` or `printed` formulation cannot state, and names each feature that is in the way."""

from collections.abc import Iterator

import numpy as np

from lotsmith.ilp.builder import refuse_too_large
from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.support.diagnostics import LotsmithError

# The quantities are entries of the matrix, and solvers misjudge those outside this range.
_LEAST_RATE = 1e-3
_MOST_STOCK = 1e7


PAPER = Scope(
    "the paper formulation",
    models={
        Feature.RANKED_LEVELS,
        Feature.HOLDING_COST,
        Feature.CHANGEOVER_COST,
        Feature.CHANGEOVER_TIME,
        Feature.IDLE_TIME,
        Feature.PRODUCTION_COST,
        Feature.NO_BACKORDERS,
        Feature.ANY_START,
        Feature.CALENDAR_RULES,
        Feature.EXACT_STATES,
    },
)
PRINTED = Scope("the printed formulation", models=frozenset())


def check_paper(ir: IR) -> None:
    _refuse("paper", ir, _lacking(PAPER, ir) or [*_beyond_paper(ir)])


def check_printed(ir: IR) -> None:
    # The other limits are read from the stock of one machine, which needs a plant that the paper's model covers.
    others = [*_beyond_paper(ir), *_beyond_printed(ir)] if PAPER.covers(ir) else []
    _refuse("printed", ir, _lacking(PRINTED, ir) + others)


def _lacking(scope: Scope, ir: IR) -> list[str]:
    return [feature.value for feature in scope.lacks(ir)]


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


def _beyond_paper(ir: IR) -> Iterator[str]:
    machine = ir.machines[0]
    stock = ir.stocks[0]
    if (
        machine.exists & (machine.changeover_slots == 0) & ~machine.changeover_allowed[np.unique(machine.calendar_page)]
    ).any():
        yield "a calendar that forbids a changeover of no time"
    largest = max(np.abs(stock.unmade_net).max(), stock.target.max(), stock.rate.max() * ir.slots)
    if stock.rate.min() < _LEAST_RATE or largest > _MOST_STOCK:
        yield f"rates below {_LEAST_RATE} per slot or quantities above {_MOST_STOCK:,.0f}"


def _beyond_printed(ir: IR) -> Iterator[str]:
    stock = ir.stocks[0]
    used = {
        "fractional quantities": any(unit != 1 for unit in stock.unit),
        # In (9), backorders buy stock, so only the buffer limits a reward that is above their cost.
        "a reward on final_stock above the cost of backorders, without a buffer": any(
            (np.isinf(stock.buffer) & (float(level.backorders) * stock.priority < -float(level.final_stock))).any()
            for level in ir.levels
        ),
    }
    yield from (feature for feature, present in used.items() if present)
