"""A planner's edits, as data, and what each does to a plan.

The edited batch goes where it is put, even if that breaks a rule. It only moves on by the time that its changeover
needs after the work before it. Work that is in its way or comes later gives way. Times are slots and lengths are open
slots; a start in a closure means the next open slot.
"""

from dataclasses import dataclass, replace
from numbers import Integral

from lotsmith.model.editing.layout.change import changed
from lotsmith.model.editing.planned import Lock, Plan, PlannedBatch
from lotsmith.model.editing.timeline import Timeline
from lotsmith.model.plant import Plant
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.model.plant.limits import MAX_DURATION_SLOTS
from lotsmith.model.plant.pins import pin_slots
from lotsmith.support.diagnostics import LotsmithError


@dataclass(frozen=True)
class Move:
    batch: int
    start: int
    machine: str | None = None  # With None, it stays on its own. On another it keeps its length, whatever the rate.


@dataclass(frozen=True)
class Resize:
    batch: int
    slots: int


@dataclass(frozen=True)
class Split:
    batch: int
    at: int  # The first slot of the second part, which is a new batch.


@dataclass(frozen=True)
class Add:
    machine: str
    configuration: str
    start: int
    slots: int


@dataclass(frozen=True)
class Delete:
    batch: int


@dataclass(frozen=True)
class Pin:
    """The edit that locks a batch in time. The plant's part of this name is a rule, which `Unpin` cannot lift."""

    batch: int


@dataclass(frozen=True)
class Unpin:
    batch: int


Edit = Move | Resize | Split | Add | Delete | Pin | Unpin


def edited(plant: Plant, plan: Plan, edit: Edit) -> Plan:
    """The plan after an edit. The checker can always cost its schedule. A new batch gets the id `plan.next_id`.

    Raises:
        LotsmithError: If the edit makes no sense, or goes against a lock.
    """
    match edit:
        case Move():
            return _moved(plant, plan, edit)
        case Resize():
            old = _unlocked(plan.batch(edit.batch), "resized")
            pushed_from = None if old.start else old.pushed_from
            return _exchanged(plant, plan, old, replace(old, slots=_length(edit.slots), pushed_from=pushed_from))
        case Split():
            return _split(plant, plan, edit)
        case Add():
            start = _start(plant, edit.machine, edit.configuration, edit.start)
            new = PlannedBatch(plan.next_id, edit.machine, edit.configuration, start, _length(edit.slots))
            return _exchanged(plant, plan, None, new)
        case Delete():
            return _exchanged(plant, plan, _unlocked(plan.batch(edit.batch), "deleted"), None)
        case Pin():
            old = _begun(plan.batch(edit.batch), "pinned")
            return _relabelled(plan, old, replace(old, is_pinned=True, pushed_from=None))
        case Unpin():
            old = plan.batch(edit.batch)
            if old.plant_pin and not old.is_pinned:
                _unlocked(old, "unpinned")
            return _relabelled(plan, old, replace(old, is_pinned=False))
    raise LotsmithError(f"expected an edit, such as a Move, not {edit!r}")


def _moved(plant: Plant, plan: Plan, edit: Move) -> Plan:
    old = plan.batch(edit.batch)
    machine = old.machine if edit.machine is None else edit.machine
    if old.is_opening:
        raise LotsmithError(f"{old} is already running, so it cannot be moved; split it, and move the rest")
    if machine != old.machine or old.is_pinned:
        _unlocked(old, "moved" if machine == old.machine else "moved to another machine")
    start = _start(plant, machine, old.configuration, edit.start)
    new = replace(old, machine=machine, start=start, pushed_from=None)
    if old.plant_pin is None:
        return _exchanged(plant, plan, old, new)
    allowed = pin_slots(plant, plant.machine_named[machine], old.plant_pin) or ()
    result = _exchanged(plant, plan, old, replace(new, slots=old.plant_pin.slots)) if start in allowed else None
    if result is None or result.batch(old.id).start not in allowed:
        raise LotsmithError(f"{old} has a `pin` in the plant, which does not let it begin then")
    return result


def _split(plant: Plant, plan: Plan, edit: Split) -> Plan:
    old = _begun(_unlocked(plan.batch(edit.batch), "split"), "split")
    timeline = Timeline(plant, old.machine)
    at = timeline.index_from(_whole(edit.at, "the time of a split"))
    kept = at - timeline.index_from(old.start or 1)
    if not 0 < kept < old.slots or at == timeline.count:
        raise LotsmithError(f"{old} can only be split at a time between its start and its end")
    first = replace(old, slots=kept, pushed_from=None)
    second = PlannedBatch(plan.next_id, old.machine, old.configuration, timeline.slots[at], old.slots - kept)
    return replace(_relabelled(plan, old, first, second), next_id=plan.next_id + 1)


def _relabelled(plan: Plan, old: PlannedBatch, *new: PlannedBatch) -> Plan:
    """For an edit that leaves the schedule as it is."""
    place = plan.batches.index(old)
    return replace(plan, batches=(*plan.batches[:place], *new, *plan.batches[place + 1 :]))


def _exchanged(plant: Plant, plan: Plan, old: PlannedBatch | None, new: PlannedBatch | None) -> Plan:
    if new and new.start:
        _check_place(plant, plan, new)
    result = changed(plant, plan, old, new)
    turns = ([batch for batch in each.batches if batch.is_released] for each in (plan, result))
    for before, after in zip(*turns, strict=True):
        if before.id != after.id:
            raise LotsmithError(f"{before} is released before {after}, and could not keep its turn")
    return result


def _check_place(plant: Plant, plan: Plan, new: PlannedBatch) -> None:
    """A machine cannot run two batches at once, so a batch that cannot give way cannot be overlapped."""
    timeline = Timeline(plant, new.machine)
    begin = timeline.index_from(new.start or 1)
    for other in plan.on(new.machine):
        if other.id != new.id and (other.keeps_time or other.is_opening):
            its_begin = timeline.index_from(other.start or 1)
            if its_begin < begin + new.slots and begin < its_begin + other.slots:
                why = "is pinned there; unpin it first" if other.is_pinned else "is already running"
                why = "has a `pin` in the plant" if other.plant_pin else why
                raise LotsmithError(f"that would overlap {other}, which {why}")


def _unlocked(batch: PlannedBatch, done: str) -> PlannedBatch:
    if batch.plant_pin and not batch.is_pinned:
        raise LotsmithError(f"{batch} has a `pin` in the plant, so it cannot be {done}; change the plant first")
    if batch.lock is Lock.TIME:
        raise LotsmithError(f"{batch} is pinned, so it cannot be {done}; unpin it first")
    if batch.lock is Lock.SEQUENCE:
        raise LotsmithError(f"{batch} is released to the shop floor, so it cannot be {done}")
    return batch


def _begun(batch: PlannedBatch, done: str) -> PlannedBatch:
    if batch.start is None:
        raise LotsmithError(f"{batch} lies past the end of the plan, so it cannot be {done}; move it in first")
    return batch


def _start(plant: Plant, machine: str, configuration: str, slot: int) -> int:
    """The first open slot from `slot` on, on a machine that can run the configuration."""
    for kind, name, names in (
        ("machine", machine, plant.machine_named),
        ("configuration", configuration, plant.configuration_named),
    ):
        if name not in names:
            advice = suggest(str(name), names) or f"choose from {listed(list(names))}"
            raise LotsmithError(f"the plant has no {kind} '{name}'; {advice}")
    fitting = plant.configuration_named[configuration].machines
    if machine not in fitting:
        raise LotsmithError(f"{configuration} does not fit {machine}; it runs on {listed(fitting, 'or')}")
    if not 1 <= _whole(slot, "a start") <= plant.time.slots:
        raise LotsmithError("a batch must start within the time that the plan covers")
    timeline = Timeline(plant, machine)
    if timeline.index_from(slot) == timeline.count:
        raise LotsmithError(f"{machine} is closed from then until the plan ends")
    return timeline.slots[timeline.index_from(slot)]


def _length(slots: int) -> int:
    if not 1 <= _whole(slots, "a length") <= MAX_DURATION_SLOTS:
        raise LotsmithError(f"a batch must last from 1 to {MAX_DURATION_SLOTS:,} slots, not {slots}")
    return int(slots)


def _whole(slots: int, what: str) -> int:
    if isinstance(slots, bool) or not isinstance(slots, Integral):
        raise LotsmithError(f"{what} must be a whole number of slots, not {slots!r}")
    return slots
