"""What a machine can offer for a wish, within every rule. Nothing is booked here. Times are its open slots."""

from typing import NamedTuple

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.dispatching.line import Line, Offer
from lotsmith.search.dispatching.paths import State
from lotsmith.search.dispatching.position import Stay
from lotsmith.search.dispatching.recipes import Recipe
from lotsmith.search.dispatching.stock_limits import StockLimits
from lotsmith.search.dispatching.times import Times, between, first_from, starts_of
from lotsmith.search.machine_plan import CHANGING

# So many ends of a run are tried for a way on.
MOST_ENDS = 12


class Wish(NamedTuple):
    """A run that is asked of a machine."""

    recipe: Recipe
    slots: int
    earliest: int
    until: int  # No later start is looked for.
    is_exact: bool = False  # No part of it will do, and it is a run of its own.


def offer_run(line: Line, wish: Wish) -> Offer | None:
    """The run, or a part of it, as early as it can be."""
    with line.way_on_lifted():
        return _longer_run(line, wish) or _new_run(line, wish)


def offer_changeover(line: Line, k: int) -> Offer | None:
    """A changeover without a run, as early as it can be."""
    idle = State(k, IDLE_KIND, k)
    slots = line.paths.lasts(idle)[0]
    with line.way_on_lifted():
        reach = line.ways.to_wait(line.position, k, _held_until(line, k))
        start = first_from(reach.arrivals & starts_of(line.ways.allowed(idle), slots), 0)
        if start is None or start + slots > line.slots:
            return None
        return line.with_way_on([*reach.way(start), Stay(idle, start, start + slots)])


def _longer_run(line: Line, wish: Wish) -> Offer | None:
    """More slots for the run that the machine is in."""
    position = line.position
    time = position.time
    if position.mounted != wish.recipe.configuration or wish.is_exact or wish.earliest > time:
        return None
    slots = min(wish.slots, position.may_go_on, line.slots - time)
    if line.machine.cleaning:
        slots = min(slots, line.machine.cleaning.most - position.since_cleaning)
    if slots <= 0:
        return None
    limits = line.stock_limits(position.mounted, time, time + slots, position.spent, position.past_scrap)
    slots = _length(line.ways.allowed(position.state), limits, time, slots)
    return _longest_offer(line, wish, [], Stay(position.state, time, time + slots), 1)


def _new_run(line: Line, wish: Wish) -> Offer | None:
    position = line.position
    recipe = wish.recipe
    k = recipe.configuration
    slots = wish.slots if wish.is_exact else min(wish.slots, recipe.most)
    least = slots if wish.is_exact else max(recipe.least, min(recipe.slots_to_first, slots))
    first = max(wish.earliest, position.time)
    until = min(wish.until, line.fixed[0].begin if line.fixed else line.slots - 1)
    if first > until or slots < least:
        return None
    limits = line.stock_limits(k, first, until + slots)
    if limits.first_start(between(first, until), least) is None:
        return None
    reach = line.ways.to_run(position, k, slots, _held_until(line, k))
    if not reach.arrivals and least < slots and line.machine.cleaning:
        slots = least
        reach = line.ways.to_run(position, k, slots, _held_until(line, k))
    run = State(k, RUN_KIND, k)
    allowed = line.ways.allowed(run)
    arrivals = reach.arrivals & between(first, until) & ~line.pinned_starts(k, position)
    start = _best_start(arrivals, allowed, limits, slots, least)
    if start is None:
        return None
    slots = _length(allowed, limits, start, min(slots, line.slots - start))
    return _longest_offer(line, wish, reach.way(start), Stay(run, start, start + slots), min(least, line.slots - start))


def _best_start(arrivals: Times, allowed: Times, limits: StockLimits, slots: int, least: int) -> int | None:
    """That of the whole run, unless half of it could begin much sooner. Failing both, that of the shortest batch."""

    def start_of(length: int) -> int | None:
        return limits.first_start(arrivals & starts_of(allowed, length), length)

    whole = start_of(slots)
    if least == slots or whole == first_from(arrivals, 0):
        return whole
    half = start_of(max(least, slots // 2))
    if half is None:
        return start_of(least)
    return half if whole is None or half + slots // 4 < whole else whole


def _length(allowed: Times, limits: StockLimits, start: int, most: int) -> int:
    barred = first_from(~allowed, start)
    return limits.length(start, most if barred is None else min(most, barred - start))


def _longest_offer(line: Line, wish: Wish, way: list[Stay], run: Stay, least: int) -> Offer | None:
    """Cuts a run short until a way leads on from it."""
    last = run.end
    if line.fixed:
        following = line.fixed[0]
        changeover = State(following.state.configuration, CHANGING, run.state.configuration)
        last = min(last, following.begin - line.paths.lasts(changeover)[0])
    may_grow = not wish.is_exact and not wish.recipe.gives_back
    for end in range(last, run.begin + least - 1, -1)[:MOST_ENDS]:
        if offer := line.with_way_on([*way, run._replace(end=end)], may_grow):
            return offer
    return None


def _held_until(line: Line, k: int) -> int | None:
    """The plant's slot by which the tools of a configuration are off again, if it is mounted next."""
    tools = line.paths.wants.tools
    if line.fixed and set(tools[k]).isdisjoint(tools[line.fixed[0].state.configuration]):
        return line.slot_of(line.fixed[0].begin)
    return None
