"""A workspace with the real search. `tests.replanning.shops` explains the letters of the plans."""

import pytest

from lotsmith import LotsmithError, solve
from lotsmith.model.editing.edits import Add, Delete, Move, Pin, Resize, Split
from lotsmith.model.editing.planned import Lock
from lotsmith.options import SolveOptions
from lotsmith.workspace import Workspace
from tests.replanning.shops import plan, shop

OPTIONS = SolveOptions(threads=1, time_limit=None)
THRIFTY = "tools mold", "tools mold\nminimize backorders then final_stock + changeover_time"


def opened(*changes):
    return Workspace.of(shop(*THRIFTY, *changes), plan())


def test_undo_redo_and_fork():
    workspace = opened()
    first = workspace.plan
    second = workspace.edit(Resize(2, 1))
    assert [fault.rule for fault in workspace.evaluate().verdict.violations] == ["min_batch"]
    fork = workspace.fork()
    assert (workspace.undo(), fork.plan) == (first, second)
    assert workspace.evaluate().verdict.valid
    assert workspace.redo() == second
    assert fork.undo() == first
    fork.edit(Delete(4))
    with pytest.raises(LotsmithError, match="nothing to redo"):
        fork.redo()
    assert workspace.undo() == first
    with pytest.raises(LotsmithError, match="nothing to undo"):
        workspace.undo()


def test_a_plan_for_another_plant_is_refused():
    with pytest.raises(LotsmithError, match="not one for this plant"):
        Workspace.of(shop(), plan(O="A"))


def test_without_pins_the_plan_becomes_the_best_one_and_batches_keep_their_ids():
    workspace = opened()
    before = workspace.plan
    improved = workspace.improve(OPTIONS)
    assert (improved.status, improved.is_adopted) == ("optimal", True)
    assert tuple(map(float, workspace.evaluate().verdict.levels)) == solve(workspace.plant, threads=1).levels
    assert workspace.plan.batch(1).is_opening
    assert {batch.id for batch in workspace.plan.batches if batch.configuration == "B"} == set()
    assert workspace.undo() == before


def test_a_plan_that_cannot_be_bettered_stays_as_it_is():
    workspace = opened()
    best = workspace.improve(OPTIONS).plan
    assert workspace.improve(OPTIONS).plan is best


@pytest.mark.parametrize("edits", [[Pin(4)], [Resize(2, 1), Pin(4)], [Resize(4, 4), Split(4, 10), Pin(5)]])
def test_a_pinned_batch_stays_and_the_proof_says_so(edits):
    workspace = opened()
    for edit in edits:
        workspace.edit(edit)
    pinned = workspace.plan.pinned
    improved = workspace.improve(OPTIONS)
    assert improved.status == "optimal around the pins"
    assert workspace.plan.pinned == pinned
    verdict = workspace.evaluate().verdict
    assert verdict.valid
    assert tuple(map(float, verdict.levels)) == improved.pinned_result.levels > solve(workspace.plant, threads=1).levels


def test_a_pinned_batch_is_not_lengthened():
    workspace = opened("mold: Y;", "mold: Y; demand: 20 per slot;")
    workspace.edit(Pin(3))
    schedule = workspace.improve(OPTIONS).plan.schedule
    assert [(s.state, s.last) for s in schedule if s.machine == "N"][:2] == [("run", 2), ("idle", 3)]


def test_released_batches_keep_their_ids_and_locks():
    workspace = opened("start: idle(B)", "start: idle(B); released: B 2 h, A 2 h")
    batches = workspace.improve(OPTIONS).plan.batches
    assert [(batch.id, batch.slots) for batch in batches if batch.lock is Lock.SEQUENCE] == [(3, 2), (4, 2)]


def test_pins_that_clash_do_not_make_the_plant_infeasible():
    workspace = opened()
    for edit in (Move(4, 5), Pin(4), Pin(1)):
        clashing = workspace.edit(edit)
    assert workspace.improve(OPTIONS).status == "infeasible around the pins"
    assert workspace.plan is clashing


def test_a_stopped_solve_keeps_the_mended_plan():
    workspace = opened()
    workspace.edit(Resize(2, 1))
    workspace.improve(SolveOptions(threads=1, time_limit=None, progress=lambda _: workspace.stop()))
    assert workspace.evaluate().verdict.valid


def test_an_edit_during_a_solve_is_not_overwritten():
    workspace = opened()

    def edit_once(_):
        if len(workspace.plan.batches) == 4:
            workspace.edit(Add("M", "C", 11, 2))

    improved = workspace.improve(SolveOptions(threads=1, time_limit=None, progress=edit_once))
    assert not improved.is_adopted
    assert workspace.plan.batch(5).start == 11


def test_a_pin_of_the_plant_is_kept_and_leaves_the_proof_whole():
    workspace = opened("run(A) for 1 h", "run(A) for 1 h; pin C 1 h during slots 7 .. 9")
    (before,) = (batch for batch in workspace.plan.batches if batch.plant_pin)
    assert workspace.improve(SolveOptions(backend="highs", threads=1, warm_start=False, cuts=False)).status == "optimal"
    assert workspace.evaluate().verdict.valid
    assert workspace.plan.batch(before.id).lock is Lock.TIME
