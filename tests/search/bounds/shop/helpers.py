import math

import numpy as np
from scipy.optimize import LinearConstraint, milp

from lotsmith.ilp import cuts as cut_rows
from lotsmith.ilp.model import formulate
from lotsmith.model.ir import expand
from lotsmith.search.bounds.cut import FamilyCut
from lotsmith.search.bounds.shop.ascent import Ascent
from lotsmith.search.bounds.shop.family_bound import FamilyBound
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation

NEVER = np.zeros(1, np.int64)


def method_for(plant, memory_bytes=2**28):
    ir = expand(plant)
    accepted = FamilyBound.accepts(ir, ir.levels[0])
    return FamilyBound(ir, ir.levels[0], memory_bytes, NEVER) if accepted else None


def bound_after(method, rounds):
    return max(method.advance(math.inf) for _ in range(rounds))


def least(program, cost, rows=slice(None), whole=True):
    limits = LinearConstraint(program.matrix[rows], program.row_lower[rows], program.row_upper[rows])
    bounds, exactly = (program.lower, program.upper), {"mip_rel_gap": 0}
    found = milp(cost, constraints=limits, integrality=program.integer & whole, bounds=bounds, options=exactly)
    return found.fun if found.success else math.inf


def assert_no_plan_breaks_a_cut(ir, seed, monkeypatch, finest=4, spread=300):
    """At random multipliers, a solver seeks the plan that comes closest to breaking each configuration's cut."""
    monkeypatch.setattr(cut_rows, "_LOOSE_CUT_SLACK", 0)
    relaxation = ShopRelaxation(ir, ir.levels[0], penalty=100)
    multipliers = Ascent(relaxation).multipliers
    events, *_ = relaxation.split(multipliers)
    events[relaxation.is_free] = np.random.default_rng(seed).normal(0, spread, events.shape)[relaxation.is_free]
    found = relaxation.summary(multipliers, [part for part, _ in relaxation.exact_parts(multipliers, finest, NEVER)])
    made = [FamilyCut(name, found.machines, value) for name, value in found.shortest_paths.items()]
    program = formulate(ir, "flow", cuts=[made]).program
    is_cut = np.strings.startswith(program.row_names, b"cut_")
    for row in np.flatnonzero(is_cut):
        left_side = program.matrix[[row]].toarray()[0]
        assert least(program, left_side, ~is_cut) >= program.rhs[row] - 1e-5 * np.abs(left_side).max()
