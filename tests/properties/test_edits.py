"""Random edits and repairs on drawn plants of every feature, held to the checker and to the enumeration."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice
from random import Random

import pytest

from lotsmith import LotsmithError
from lotsmith.model.editing.edits import Add, Delete, Move, Pin, Resize, Split, Unpin, edited
from lotsmith.model.editing.layout.change import changed
from lotsmith.model.editing.planned import plan_of
from lotsmith.model.editing.repair import _laid_out, repaired
from lotsmith.model.editing.timeline import Timeline
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.schedule import states_of
from lotsmith.options import SolveOptions
from lotsmith.workspace import Workspace
from tests.drawing import draw_plant
from tests.enumeration import optimum
from tests.random_plans import damaged, schedule_of, valid_plans, walked

BLOCKS = range(5)
FIRST_OF_FACTORIES = 3


@cache
def cases(block):
    """Plants with plans in which each machine keeps its own rules. Valid ones come first."""
    found = []
    for seed in range(40 * block, 40 * block + 40):
        random = Random(seed)
        plant = draw_plant(
            seed, shop=seed % 4 > 0, factory=block >= FIRST_OF_FACTORIES, slots=random.choice((None, 8, 14))
        )
        plans = [*islice(valid_plans(plant, random, 12), 2), *islice(walked(plant, random, 4), 1)]
        found += [(seed, plant, plan) for plan in plans]
    return found


def random_edit(plant, plan, random):
    slot = random.randint(1, plant.time.slots)
    kind = random.choice((Move, Move, Move, Resize, Resize, Split, Add, Add, Delete, Pin, Unpin))
    if kind is Add or not plan.batches:
        configuration = random.choice(plant.configurations)
        return Add(random.choice(configuration.machines), configuration.name, slot, random.randint(1, 4))
    batch = random.choice(plan.batches)
    if kind is Move:
        return Move(batch.id, slot, random.choice(plant.configuration_named[batch.configuration].machines))
    if kind is Resize:
        return Resize(batch.id, random.randint(1, 5))
    return Split(batch.id, (batch.start or 1) + random.randint(1, 2)) if kind is Split else kind(batch.id)


def released_ids(plan):
    return [batch.id for batch in plan.batches if batch.is_released]


def places(batches):
    return [(batch.id, batch.machine, batch.start, batch.slots) for batch in batches]


def assert_runs_are_the_batches(plant, plan):
    for machine in plant.machines:
        timeline = Timeline(plant, machine.name)
        listed = []
        for batch in plan.on(machine.name):
            if batch.start:
                begin = timeline.slots.index(batch.start)
                listed += [(slot, batch.configuration) for slot in timeline.slots[:-1][begin : begin + batch.slots]]
        states = enumerate(states_of(plan.schedule, machine.name), 1)
        assert listed == [(slot, state.configuration) for slot, state in states if state.kind == "run"]


def assert_is_costed(plant, plan):
    verdict = verify(plant, plan.schedule)
    assert verdict.levels and verdict.schedule == plan.schedule
    assert "closed" not in {fault.rule for fault in verdict.violations}
    states = {machine.name: states_of(plan.schedule, machine.name) for machine in plant.machines}
    assert optimum(plant, states) == (verdict.levels if verdict.valid else None)


def assert_did_what_it_said(plant, before, edit, after):
    match edit:
        case Move() | Add():
            batch = after.batch(edit.batch if isinstance(edit, Move) else before.next_id)
            slots = before.batch(edit.batch).slots if isinstance(edit, Move) else edit.slots
            assert (batch.machine, batch.slots) == (edit.machine, slots)
            assert batch.start >= edit.start
            # It is later only for a closure, or for what has to come between it and the work before it.
            passed = states_of(after.schedule, batch.machine)[edit.start - 1 : batch.start - 1]
            if not plant.states and not plant.transitions:
                assert "run" not in {state.kind for state in passed}
                assert sum(state.kind == "idle" for state in passed) <= 1
        case Resize():
            assert after.batch(edit.batch).slots == edit.slots
            assert before.batch(edit.batch).start in (None, after.batch(edit.batch).start)
        case Split():
            assert after.schedule == before.schedule
            assert after.batch(edit.batch).slots + after.batch(before.next_id).slots == before.batch(edit.batch).slots
        case Pin() | Unpin():
            assert after.schedule == before.schedule
            assert after.batch(edit.batch).is_pinned == isinstance(edit, Pin)


def assert_the_rest_held(before, edit, after):
    subject = before.next_id if isinstance(edit, Add) else edit.batch
    ids = {batch.id for batch in before.batches} | ({before.next_id} if isinstance(edit, Add | Split) else set())
    if isinstance(edit, Delete):
        ids.remove(subject)
    assert sorted(batch.id for batch in after.batches) == sorted(ids)
    starts = [batch.start for plan in (before, after) for batch in plan.batches if batch.id == subject and batch.start]
    new = next((batch for batch in after.batches if batch.id == subject), None)
    for old in before.batches:
        if old.id != subject:
            now = after.batch(old.id)
            assert (now.machine, now.configuration, now.slots) == (old.machine, old.configuration, old.slots)
            assert now.lock == old.lock
            is_earlier = old.start and old.start < min([*starts, getattr(edit, "start", old.start + 1)])
            if old.is_pinned or old.is_opening or (is_earlier and not (new and new.machine == old.machine)):
                assert now.start == old.start
            if now.start and old.start:
                assert now.start >= (old.pushed_from or old.start)
    assert released_ids(after) == released_ids(before)


@pytest.mark.parametrize("block", BLOCKS)
def test_random_edits_are_costed_and_undone(block):
    made = Counter()
    for seed, plant, states in cases(block):
        random = Random(seed)
        workspace = Workspace.of(plant, schedule_of(states))
        history = [workspace.plan]
        for _ in range(8):
            before = workspace.plan
            edit = random_edit(plant, before, random)
            try:
                after = workspace.edit(edit)
            except LotsmithError:
                assert workspace.plan is before
                continue
            assert_is_costed(plant, after)
            assert_runs_are_the_batches(plant, after)
            assert_did_what_it_said(plant, before, edit, after)
            assert_the_rest_held(before, edit, after)
            made[type(edit)] += 1
            history += [after] * (after != before)
        for earlier in reversed(history[:-1]):
            assert workspace.undo() == earlier
        for later in history[1:]:
            assert workspace.redo() == later
    assert len(made) == 7


@pytest.mark.parametrize("block", BLOCKS)
def test_laying_a_plan_out_again_changes_nothing(block):
    for _, plant, states in cases(block):
        verdict = verify(plant, schedule_of(states))
        plan = plan_of(plant, verdict.schedule)
        assert changed(plant, plan, None, None) == plan
        if verdict.valid:  # The repair takes no step on trust, so it has to find each of them allowed.
            begun = tuple(batch for batch in plan.batches if batch.start)
            assert begun != plan.batches or _laid_out(plant, verdict.schedule, ()).schedule() == verdict.schedule


def inverse(plan, edit):
    match edit:
        case Add():
            return Delete(plan.next_id)
        case Move() if plan.batch(edit.batch).start:
            return Move(edit.batch, plan.batch(edit.batch).start, plan.batch(edit.batch).machine)
        case Resize():
            return Resize(edit.batch, plan.batch(edit.batch).slots)


@pytest.mark.parametrize("block", BLOCKS)
def test_the_inverse_edit_gives_the_schedule_back_if_nothing_else_gave_way(block):
    undone = Counter()
    for seed, plant, states in cases(block):
        random = Random(seed)
        plan = plan_of(plant, verify(plant, schedule_of(states)).schedule)
        for _ in range(8):
            edit = random_edit(plant, plan, random)
            after = None
            with suppress(LotsmithError):
                after = edited(plant, plan, edit)
            if after is None or (back := inverse(plan, edit)) is None:
                continue
            others = [{batch for batch in each.batches if batch.id != back.batch} for each in (plan, after)]
            touched = {batch.machine for each in (plan, after) for batch in each.batches if batch.id == back.batch}
            elsewhere = {segment.machine for segment in set(plan.schedule) ^ set(after.schedule)} - touched
            is_calm = not {"tool", "resource"} & {fault.rule for fault in verify(plant, plan.schedule).violations}
            # A run that moves to another machine may take its operator from a cleaning on the one that it leaves.
            is_calm &= len(touched) == 1 or not any(each.uses or each.uses_on for each in plant.configurations)
            if others[0] == others[1] and not elsewhere and is_calm and not after.batch(back.batch).is_opening:
                assert edited(plant, after, back).schedule == plan.schedule
                undone[type(edit)] += 1
    assert len(undone) == 3


@pytest.mark.parametrize("block", BLOCKS)
def test_a_damaged_plan_is_repaired(block):
    outcomes = Counter()
    for seed, plant, states in cases(block):
        random = Random(seed)
        for _ in range(3):
            schedule = schedule_of(damaged(plant, states, random))
            if random.random() < 0.3:
                del schedule[random.randrange(len(schedule))]
            mended = verify(plant, repaired(plant, tuple(schedule)))
            assert mended.levels
            assert "closed" not in {fault.rule for fault in mended.violations}
            if optimum(plant, states) is not None and not plant.no_backorders:
                # With the default transitions and no `require`, standing still is always a way out.
                is_plain = not (plant.transitions or plant.states or any(m.calendar for m in plant.machines))
                assert mended.valid or not is_plain or plant.tools, seed
                outcomes[mended.valid] += 1
    assert outcomes[True] > 0.9 * outcomes.total()


@pytest.mark.parametrize("block", BLOCKS)
def test_improving_keeps_the_locks_and_is_never_worse(block):
    route = {"backend": "highs", "warm_start": False, "cuts": False} if block >= FIRST_OF_FACTORIES else {}
    with_pins = 0
    for seed, plant, states in cases(block)[::3]:
        random = Random(seed)
        if block >= FIRST_OF_FACTORIES:  # These go to an integer program, which cannot count plan_changes.
            plant = replace(plant, machines=[replace(machine, previous=None) for machine in plant.machines])
        workspace = Workspace.of(plant, schedule_of(states))
        for _ in range(3):
            with suppress(LotsmithError):
                workspace.edit(random_edit(plant, workspace.plan, random))
        for batch in workspace.plan.batches:
            if batch.start and random.random() < 0.4:
                workspace.edit(Pin(batch.id))
        before = workspace.plan
        was = workspace.evaluate().verdict
        improved = workspace.improve(SolveOptions(threads=1, gap=0.2, time_limit=1, **route))
        now = workspace.evaluate().verdict
        assert_runs_are_the_batches(plant, workspace.plan)
        assert len({batch.id for batch in workspace.plan.batches}) == len(workspace.plan.batches)
        assert places(workspace.plan.pinned) == places(before.pinned)
        # A pinned run can take the turn of a released batch with the same configuration.
        released = [(batch.machine, batch.configuration) for batch in before.batches if batch.is_released]
        if all(released.count((pin.machine, pin.configuration)) == pin.is_released for pin in before.pinned):
            assert released_ids(workspace.plan) == released_ids(before)
        assert not before.pinned or improved.status not in ("optimal", "infeasible")
        if was.valid:
            assert now.valid and now.levels <= was.levels
            assert improved.pinned_result.schedule
        else:
            assert now.valid or workspace.plan is before
        with_pins += bool(before.pinned) and workspace.plan != before
    assert with_pins
