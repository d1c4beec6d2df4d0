"""Carries a move through the stages of production, by answering what it does to the components.

A shortage is met by the component's supply, which grows, gains a batch or comes earlier, or by its
use, which shrinks or waits. A surplus is met the other way round. Those changes touch further
components, which the next follow-up answers. So one move can add, drop, resize or shift a batch
together with its whole chain of suppliers.

The answers are estimates, and may fail or leave a draft that is no plan. Costing decides.
Slots here are the plant's, apart from a run's own start and length.
"""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans import blocks, placing
from lotsmith.search.plans.arrays import Record, Records, Shop, Work
from lotsmith.search.plans.chance import below, decide, some
from lotsmith.search.plans.changed_runs import runs_after_move
from lotsmith.search.plans.decisions import (
    ADVANCE_SUPPLY,
    AFTER_SUPPLY,
    AFTER_USE,
    CUT_SUPPLY,
    DELAY_USE,
    FIRST_FIT,
    GROW_SUPPLY,
    GROW_USE,
    KEEP_SURPLUS,
    PLAIN_FIT,
    SECOND_FIT,
    SHORTAGE,
    SHORTAGES,
    SHRINK_USE,
    SURPLUS,
    VARIANT,
)
from lotsmith.search.plans.drafts import open_draft, place_at, replace
from lotsmith.search.plans.flows import growth_for, packs_after
from lotsmith.search.plans.ledgers import (
    deficit,
    draft_ledger,
    first_deficit,
    lowest_after_move,
    lowest_now,
    net_at,
    touch_of,
)

# `supply` tries this many setups to find one that makes or takes an item that falls short.
SHORTAGE_TRIES = 4
# A move that needs more answers than this is hardly ever accepted.
MOST_ANSWERS = 8
# A run is looked for this many places from where its time suggests.
RUN_REACH = 2
# A consumer waits at most this many slots for its component to return.
LONGEST_DELAY = 512


@routine
def supply(shop: Shop, work: Work, move: int, m: int) -> bool:
    """The move that meets a shortage that the plan already has, of an item that a machine makes or takes."""
    machine = shop.machines[m]
    for _ in range(SHORTAGE_TRIES):
        setup = shop.setups[machine.first_setup + below(work, machine.setups)]
        ledger = shop.flows[setup.first_flow + below(work, setup.flows)].ledger if setup.flows else -1
        if ledger < 0:
            continue
        since = placing.any_time(work, m) if below(work, 2) else work.region[m, 0]
        end = min(shop.plant_slot[machine.calendar, work.region[m, 1]], work.costed_slots[1])
        slot = first_deficit(work, ledger, shop.plant_slot[machine.calendar, since], end, 0.0)
        if slot >= 0:
            touch = touch_of(work, ledger)
            touch.begin = 0
            work.followed[ledger] = work.move[0].number
            return _meet_shortage(shop, work, move, touch, slot)
    return False


@routine
def follow_up(shop: Shop, work: Work, following: int) -> bool:
    """Answers the change to each touched component. Returns whether that has changed any draft."""
    move = work.move[0]
    has_changed = False
    for touch in work.touched[: move.touched]:
        if not shop.ledgers[touch.ledger].consumers or move.answers == MOST_ANSWERS:
            continue
        draft_ledger(shop, work, touch)
        decisions = AFTER_USE if touch.is_by_use else AFTER_SUPPLY
        slot = _new_shortage(work, touch)
        if slot >= 0:
            is_answered = _meet_shortage(shop, work, decisions, touch, slot)
        elif following == SHORTAGES or work.followed[touch.ledger] == move.number:
            continue
        else:
            is_answered = _meet_surplus(shop, work, decisions, touch)
        if is_answered:
            work.followed[touch.ledger] = move.number
            move.answers += 1
            has_changed = True
    return has_changed


@inlined
def _new_shortage(work: Work, touch: Record) -> int:
    """Returns the first slot in which the move takes stock below zero, or further below, or -1."""
    until = work.costed_slots[1]
    end = min(touch.end, until)
    if deficit(work.new_net[touch.begin : end], 0.0) > 0:
        for slot in range(touch.begin, end):
            if work.new_net[slot] < min(work.net[touch.ledger, slot], 0.0):
                return slot
    return first_deficit(work, touch.ledger, touch.end, until, touch.shift) if touch.shift < 0 else -1


@routine
def _meet_shortage(shop: Shop, work: Work, move: int, touch: Record, slot: int) -> bool:
    ledger = shop.ledgers[touch.ledger]
    how = decide(work, move + SHORTAGE)
    if ledger.configuration < 0 or how in (DELAY_USE, SHRINK_USE):
        return _hold_back_use(shop, work, move, touch, slot, how == SHRINK_USE)
    horizon = work.costed_slots[1]
    (runs,) = runs_after_move(work, ledger.configuration)
    earlier = _nearest_run(shop, runs, slot - ledger.lag, False)
    later = _nearest_run(shop, runs, slot - ledger.lag, True)

    if how == ADVANCE_SUPPLY:
        if earlier >= 0 and _last_slot(shop, runs[earlier]) + ledger.lag > slot:
            run = runs[earlier]
            arrived = min(_last_slot(shop, run) + ledger.lag, horizon)
            lacking = -lowest_after_move(work, touch, slot, arrived)
            by = growth_for(_flow_to(shop, run.setup, touch.ledger), run.length, lacking)
            return _move_run(shop, work, move, run, run.start - by)
        if later < 0:
            return False
        run = runs[later]
        return _move_run(shop, work, move, run, _start_for(shop, work, run.setup, run.length, touch.ledger, slot))

    until = horizon
    if later >= 0 and decide(work, move + VARIANT):
        until = min(_first_slot(shop, runs[later]) + ledger.lag, horizon)
    lacking = -lowest_after_move(work, touch, slot, until)
    if how == GROW_SUPPLY and earlier >= 0:
        run = runs[earlier]
        growth = growth_for(_flow_to(shop, run.setup, touch.ledger), run.length, lacking)
        is_changed = _resize_run(shop, work, move, run, growth)
    else:
        is_changed = _add_supply(shop, work, move, touch.ledger, slot, lacking)
    if is_changed and until < horizon:
        # What is made earlier, the next run need not make.
        run = runs[later]
        arrived = min(_last_slot(shop, run) + ledger.lag, horizon - 1)
        spare = lacking + min(lowest_after_move(work, touch, arrived, horizon), 0.0)
        growth = growth_for(_flow_to(shop, run.setup, touch.ledger), run.length, -spare)
        _resize_run(shop, work, move, run, growth)
    return is_changed


@inlined
def _add_supply(shop: Shop, work: Work, move: int, ledger: int, slot: int, quantity: float) -> bool:
    """Adds a batch that makes a quantity in time for a slot, on any machine that can."""
    configuration = shop.configurations[shop.ledgers[ledger].configuration]
    choice = shop.choices[configuration.first_choice + below(work, configuration.choices)]
    setup = shop.setups[choice]
    if not work.region[setup.machine, 1]:
        return False
    length = max(growth_for(_flow_to(shop, choice, ledger), 0, quantity), setup.min_batch)
    length = min(length, setup.max_batch, shop.machines[setup.machine].slots)
    start = _start_for(shop, work, choice, length, ledger, slot)
    block = work.blocks[0, :1]
    blocks.new_batch(block[0], choice, start, length)
    placing.insert(shop, work, move, setup.machine, block, start)
    return True


@routine
def _start_for(shop: Shop, work: Work, setup: int, length: int, ledger: int, slot: int) -> int:
    """Draws a start from which a run's first output arrives by a slot, or all of it."""
    lead = growth_for(_flow_to(shop, setup, ledger), 0, 1.0)
    if below(work, 2):
        lead = length if below(work, 2) else lead + some(work, 2 * length)
    return max(placing.in_time_for(shop, setup, ledger, slot) + 1 - lead, 0)


@inlined
def _hold_back_use(shop: Shop, work: Work, move: int, touch: Record, slot: int, shrinks: bool) -> bool:
    """Shrinks or delays the consumer that has last begun by a slot in which its component is short."""
    k, r = _nearest_use(shop, work, touch.ledger, slot, False)
    if r < 0:
        return False
    (runs,) = runs_after_move(work, k)
    run = runs[r]
    horizon = work.costed_slots[1]
    until = horizon if shrinks else min(max(_last_slot(shop, run), slot) + 1, horizon)
    lacking = -lowest_after_move(work, touch, slot, until)
    slots = growth_for(_flow_to(shop, run.setup, touch.ledger), run.length, lacking)
    if shrinks:
        return _resize_run(shop, work, move, run, -slots)
    if below(work, 2):
        recovered = slot
        while recovered < min(slot + LONGEST_DELAY, horizon) and net_at(work, touch, recovered) < 0:
            recovered += 1
        open_slot = shop.open_slot[shop.setups[run.setup].calendar]
        slots = open_slot[recovered] - open_slot[slot]
        if below(work, 2):
            slots = some(work, slots)
    return _move_run(shop, work, move, run, run.start + slots)


@inlined
def _meet_surplus(shop: Shop, work: Work, move: int, touch: Record) -> bool:
    ledger = shop.ledgers[touch.ledger]
    horizon = work.costed_slots[1]
    if touch.begin >= horizon or (ledger.configuration < 0 and not touch.shift > 0):
        return False
    how = decide(work, move + SURPLUS)
    if how == KEEP_SURPLUS:
        return False
    if how == GROW_USE:
        k, r = _nearest_use(shop, work, touch.ledger, touch.end, below(work, 2) == 1)
        if r < 0:
            return False
        (runs,) = runs_after_move(work, k)
        run = runs[r]
        spare = lowest_after_move(work, touch, min(_last_slot(shop, run), horizon - 1), horizon)
        growth = int(min(spare / -_flow_to(shop, run.setup, touch.ledger).size, horizon))
        return growth > 0 and _resize_run(shop, work, move, run, growth)
    if ledger.configuration < 0:
        return False

    (runs,) = runs_after_move(work, ledger.configuration)
    since = touch.begin if below(work, 4) else touch.end
    r = _nearest_run(shop, runs, since - ledger.lag, False)
    if r < 0:
        return False
    run = runs[r]
    flow = _flow_to(shop, run.setup, touch.ledger)
    arrived = min(_last_slot(shop, run) + ledger.lag, horizon - 1)
    if how == CUT_SUPPLY:
        # Where the use has only come later, the next follow-up makes up for the cut.
        later = -1 if touch.shift > 0 else _nearest_run(shop, runs, _last_slot(shop, run), True)
        until = horizon if later < 0 else min(_first_slot(shop, runs[later]) + ledger.lag, horizon)
        until = max(until, arrived + 1)
        spare = lowest_after_move(work, touch, arrived, until)
        freed = spare - lowest_now(work, touch.ledger, arrived, until)
        if freed <= 0 or spare <= 0:
            return False
        return _resize_run(shop, work, move, run, growth_for(flow, run.length, -min(spare, 2 * freed + flow.size)))

    output = flow.size * packs_after(flow, flow.scrap, run.length)
    needed = arrived
    while needed < min(touch.end, horizon - 1) and net_at(work, touch, needed) >= output:
        needed += 1
    start = _start_for(shop, work, run.setup, run.length, touch.ledger, needed)
    return start > run.start and _move_run(shop, work, move, run, start)


@inlined
def _first_slot(shop: Shop, run: Record) -> int:
    return shop.plant_slot[shop.setups[run.setup].calendar, run.start]


@inlined
def _last_slot(shop: Shop, run: Record) -> int:
    return shop.plant_slot[shop.setups[run.setup].calendar, run.start + run.length - 1]


@routine
def _flow_to(shop: Shop, setup: int, ledger: int) -> Record:
    """Returns a setup's output or input of an item, which it must have. Returns come after that."""
    place = shop.setups[setup].first_flow
    while shop.flows[place].ledger != ledger:
        place += 1
    return shop.flows[place]


@routine
def _nearest_run(shop: Shop, runs: Records, slot: int, is_later: bool) -> int:
    """Returns the place of the last run to begin by a slot, or of the first after it, or -1."""
    found = nearest = -1
    for r in range(len(runs)):
        first = _first_slot(shop, runs[r])
        if (first > slot) == is_later and (found < 0 or abs(first - slot) < nearest):
            found = r
            nearest = abs(first - slot)
    return found


@routine
def _nearest_use(shop: Shop, work: Work, place: int, slot: int, is_later: bool) -> tuple[int, int]:
    """Does as `_nearest_run` for all consumers of an item. Returns the configuration too."""
    ledger = shop.ledgers[place]
    configuration = found = nearest = -1
    for k in shop.consumers[ledger.first_consumer : ledger.first_consumer + ledger.consumers]:
        (runs,) = runs_after_move(work, k)
        r = _nearest_run(shop, runs, slot, is_later)
        if r >= 0 and (found < 0 or abs(_first_slot(shop, runs[r]) - slot) < nearest):
            configuration = k
            found = r
            nearest = abs(_first_slot(shop, runs[r]) - slot)
    return configuration, found


@routine
def _draft_run(shop: Shop, work: Work, run: Record) -> tuple[int, int]:
    """Returns the draft that has a run, and its place there. The place is -1 if it cannot change."""
    m = shop.setups[run.setup].machine
    if not work.region[m, 1]:
        return -1, -1
    place = place_at(work.batches[m, : work.sizes[m]], run.start)
    d = open_draft(work, m, place, place)
    if d < 0:
        return -1, -1
    draft = work.drafts[d, : work.windows[d].size]
    i = placing.find_setup(draft, run.setup, place_at(draft, run.start), RUN_REACH)
    # The machine may already have a draft of quite another time.
    if i >= 0 and run.start != draft[i].start and not draft[0].start <= run.start <= draft[len(draft) - 1].start:
        return d, -1
    return d, i


@routine
def _resize_run(shop: Shop, work: Work, move: int, run: Record, growth: int) -> bool:
    """Returns whether a draft may have changed, as does the next routine."""
    if growth == 0:
        return False
    d, i = _draft_run(shop, work, run)
    if i >= 0:
        placing.resize(shop, work, move, d, i, min(growth, len(work.new_net)), FIRST_FIT)
    return i >= 0


@routine
def _move_run(shop: Shop, work: Work, move: int, run: Record, start: int) -> bool:
    """Gives a run a new start. It pushes the batches in its way, or passes them."""
    d, i = _draft_run(shop, work, run)
    if i < 0:
        return False
    m = work.windows[d].machine
    draft = work.drafts[d]
    block = work.blocks[0, :1]
    block[0] = draft[i]
    start = min(max(start, 0), shop.machines[m].slots - 1)
    passes = start < draft[i - 1].start + draft[i - 1].length // 2 or start > draft[i + 1].start
    if passes and below(work, 4):
        if replace(shop, work, d, i, i + 1, block[:0], PLAIN_FIT):
            placing.insert(shop, work, move, m, block, start)
    else:
        block[0].start = start
        replace(shop, work, d, i, i + 1, block, decide(work, move + SECOND_FIT))
    return True
