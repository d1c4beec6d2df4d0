"""Converts between a machine's plan, slot by slot, and its list of batches."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR, Opening
from lotsmith.search.machine_plan import CHANGING, MachinePlan, opening_of
from lotsmith.search.plans.arrays import (
    BATCH,
    HORIZON,
    NO_CHANGEOVER,
    NO_CLEANING,
    NO_PIN,
    OPENING,
    Records,
    Shop,
    Work,
)
from lotsmith.search.plans.kernels import spell_out


class _Batch(NamedTuple):
    """The fields of `BATCH`, in the same sequence."""

    setup: int
    start: int
    length: int = 0
    wait: int = 0
    changeover: int = NO_CHANGEOVER
    cleaning: int = NO_CLEANING
    since_cleaning: int = 0
    released: int = 0
    pin: int = NO_PIN
    cost: float = 0.0
    broken: float = 0.0


def batches_of_plan(
    shop: Shop, m: int, machine: MachineIR, plan: MachinePlan | None, opening_choice: int = 0
) -> Records:
    """Returns machine m's list. Without a plan, it does nothing after the chosen opening."""
    first_setup = int(shop.machines[m]["first_setup"])
    chosen = machine.openings[opening_choice % len(machine.openings)]
    opening = chosen if plan is None else opening_of(machine, plan)
    batches = [_opening_batch(first_setup, opening)]
    if plan is not None:
        _add_segments(shop, m, plan, opening.owed, batches)
    batches.append(_Batch(HORIZON, start=len(machine.open_slots)))

    records = np.array(batches, dtype=BATCH)
    has_opening_setup = records["setup"] == shop.machines[m]["opening_setup"]
    continues_opening = has_opening_setup & (records["start"] <= opening.owed)
    begins_run = (records["length"] > 0) & ~continues_opening
    for place, pin in enumerate(machine.pins, shop.machines[m]["first_pin"]):
        is_in_time = (pin.first <= records["start"]) & (records["start"] <= pin.last)
        keeping = np.flatnonzero(begins_run & is_in_time & (records["setup"] == first_setup + pin.configuration))
        records["pin"][keeping[:1]] = place
    takes_turn = begins_run & (records["pin"] == NO_PIN)
    records["released"] = np.minimum(takes_turn.cumsum(), len(machine.released))
    if machine.cleaning:
        since = machine.cleaning.since + records["length"][0]
        records["since_cleaning"][0] = min(since, shop.machines[m]["cleaning_after"])
    return records


def _opening_batch(first_setup: int, opening: Opening) -> _Batch:
    """Returns the first batch of a list, which ends when the opening state owes no more time."""
    setup = first_setup + opening.configuration
    if opening.kind == RUN_KIND:
        return _Batch(setup, start=0, length=opening.owed, changeover=OPENING)
    return _Batch(setup, start=opening.owed, changeover=OPENING)


def _add_segments(shop: Shop, m: int, plan: MachinePlan, owed: int, batches: list[_Batch]) -> None:
    """Adds the cleanings, changeovers and runs that come after the `owed` slots."""
    first_setup = int(shop.machines[m]["first_setup"])
    for begin, end in pairwise([*plan.segment_starts().tolist(), len(plan.kind)]):
        if end <= owed:
            continue
        k = int(plan.configuration[begin])
        setup = first_setup + k
        is_run = plan.kind[begin] == RUN_KIND
        begin = max(begin, owed)
        if setup != batches[-1].setup:
            changeover = int(shop.setups[batches[-1].setup]["changeovers"]) + k
            ready = begin + int(shop.changeovers[changeover]["slots"])
            visit = int(shop.setups[setup]["visit"])
            cleaning = begin - batches.pop().start if _is_only_cleaning(batches[-1]) else NO_CLEANING
            batches.append(_Batch(setup, start=ready + visit, wait=visit, changeover=changeover, cleaning=cleaning))
        if plan.kind[begin] == shop.waiting_kinds:
            batches.append(_Batch(setup, start=begin + int(shop.machines[m]["cleaning_slots"]), cleaning=0))
        if not is_run:
            continue
        last = batches[-1]
        if _is_only_cleaning(last):
            batches[-1] = last._replace(start=begin, length=end - begin, cleaning=begin - last.start)
        elif len(batches) > 1 and last.length == 0:
            # This is the first run since the changeover, so the two are one batch.
            ready = last.start - last.wait
            batches[-1] = last._replace(start=begin, length=end - begin, wait=begin - ready)
        else:
            batches.append(_Batch(setup, start=begin, length=end - begin))


def _is_only_cleaning(batch: _Batch) -> bool:
    return batch.length == 0 and batch.changeover == NO_CHANGEOVER


def plan_of_batches(shop: Shop, work: Work, m: int, machine: MachineIR, batches: Records) -> MachinePlan:
    """Returns machine m's plan. It uses `work` only as room for choosing the states of waits."""
    slots = len(machine.open_slots)
    opening = machine.openings[0]
    mounted = (batches["setup"] - shop.machines[m]["first_setup"]).tolist()
    configuration = np.full(slots, mounted[0])
    source = configuration.copy()
    kind = np.full(slots, IDLE_KIND)
    kind[: opening.owed] = CHANGING if opening.kind is None else opening.kind
    if opening.source is not None:
        source[: opening.owed] = opening.source
    spell_out(shop, work, m, batches, kind)

    changing = np.flatnonzero(batches["changeover"] >= 0)
    ready = (batches["start"] - batches["wait"])[changing]
    leave = ready - shop.changeovers["slots"][batches["changeover"][changing]]
    next_leave = [*leave[1:], slots]
    for i, begin, end, until in zip(changing.tolist(), leave, ready, next_leave, strict=False):
        configuration[begin:until] = mounted[i]
        source[begin:until] = mounted[i]
        source[begin:end] = mounted[i - 1]
        kind[begin:end] = CHANGING
    return MachinePlan(configuration, kind, source, opening=mounted[0])
