"""Places one machine's batches. Each keeps its turn and begins as soon as it can, but never before its time."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lotsmith.model.editing.layout.gap import Gap
from lotsmith.model.editing.layout.holds import Need, Thing
from lotsmith.model.editing.layout.limits import Care, Limits
from lotsmith.model.editing.layout.positions import GapKey, after_batch, gap_key, must_clean, opening_position
from lotsmith.model.editing.layout.search import Position, Way
from lotsmith.model.editing.planned import PlannedBatch
from lotsmith.model.editing.slot_rules import lowest, span
from lotsmith.model.editing.timeline import Step
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import RUN, State

# Two machines that each wait for the other's tool would take turns until the horizon ends.
_MOST_WAITS = 20


@dataclass(eq=False)
class Work:
    """A batch while it is being placed."""

    batch: PlannedBatch
    begin: int  # Where it is, or is wanted.
    planned: tuple[Step, ...] = ()  # The steps that lead to it.
    is_fixed: bool = False  # It never gives way.
    is_dropped: bool = False  # It is fixed, but first moves on by the time that its changeover lacks.
    is_loose: bool = False  # It may also be put off for the sake of what comes after it.
    not_before: int = 0  # For its changeover.
    turn: int = 0  # Its place on its machine before the edit.
    waits: int = 0  # How often it has waited for a tool.
    run: State = field(init=False)

    def __post_init__(self) -> None:
        self.run = State(RUN, self.batch.configuration)


class Placed(NamedTuple):
    work: Work
    before: Position
    way: Way
    after: Position


class Trouble(NamedTuple):
    """An open slot in which something shared is short. The way through it is looked for again."""

    open_slot: int
    thing: Thing
    waits_with: Care | None  # What the next batch waits for. With None, it stays where it is.


class Line:
    """One machine's work.

    Attributes:
        work: The batches to place, in their turn.
        known: Ways that are taken again unchecked, so that work which nothing disturbs stays exactly as it is.
        mounted: What a machine with `start: any` was planned to open with.
        ending: The steps that were planned after the last batch.
        mends: This is a repair, in which any batch may give way. So waiting goes before an extra changeover, and a late
            changeover does not wait for a gap between those of other machines, since a busy resource has few. A batch
            that no way leads to is left out, where an edit lets it stay and break a rule.
    """

    def __init__(
        self, limits: Limits, work: list[Work], mounted: str, ending: tuple[Step, ...], mends: bool = False
    ) -> None:
        self.limits = limits
        self.work = work
        self.mends = mends
        self.known: dict[GapKey, Way] = {}
        self.left_out: list[Work] = []
        self.placed: list[Placed] = []
        self.opening = opening_position(limits, mounted)
        self.ending = Way(self.opening.state, ending, limits.count)

    def lay_out(self, trouble: Trouble | None = None) -> None:
        self.limits.look_again()
        fixed = deque(sorted((work for work in self.work if work.is_fixed), key=lambda work: work.begin))
        free = deque(work for work in self.work if not work.is_fixed)
        self.placed = []
        while True:
            work = fixed[0] if fixed else None
            is_sooner = bool(free) and (work is None or free[0].begin < work.begin)
            if is_sooner and self._place_free(free, work, trouble):
                continue
            way = self._fixed_way(work, fixed[1] if len(fixed) > 1 else None, trouble)
            if way.care < Care.QUEUES and self._put_off_last(work, 1 << way.end, free):
                continue
            if work is None:
                break
            self._place(fixed.popleft(), way)
        self._end_with(way)

    def put_off(self, index: int, tool: Thing) -> None:
        """Lets the batch that has a tool in an open slot, or had it last, go after that slot if it is loose."""
        begun = [placed.work for placed in self.placed if placed.work.begin <= index]
        if begun and begun[-1].is_loose and tool in self.limits.tools_of(begun[-1].run):
            begun[-1].begin = index + 1
            self.lay_out()

    def bring_back(self) -> bool:
        """Returns a batch that was pushed past the horizon to a place where it disturbs nothing. False if none can."""
        self.limits.look_again()
        last = self.placed[-1].work if self.placed else None
        may_return = last and not last.is_fixed and last.begin + last.batch.slots > self.limits.count
        if last and may_return and self._insert(last, self.placed[:-1], len(self.placed) - 1, span(0, last.begin)):
            return True
        released = [place for place, placed in enumerate(self.placed, 1) if placed.work.batch.is_released]
        for work in sorted(self.left_out, key=self._turn):
            for place in range(max(released, default=0), len(self.placed) + 1):
                if self._insert(work, self.placed, place, self.limits.all_slots):
                    self.left_out.remove(work)
                    return True
            if work.batch.is_released:  # Nothing may go before it.
                break
        return False

    def steps(self) -> Iterator[Step]:
        for work, _, way, after in self.placed:
            yield from way.steps
            yield Step(work.run, way.end, after.at)
        yield from self.ending.steps

    def held(self) -> dict[Need, int]:
        return self.limits.held(self._origin(), self.steps())

    def segments(self) -> Schedule:
        return self.limits.timeline.segments(self._origin(), self.steps())

    def batches(self) -> Iterator[PlannedBatch]:
        slots = self.limits.timeline.slots
        for work, before, way, after in self.placed:
            batch = work.batch
            start = slots[way.end]
            is_cut_short = after.at - way.end < batch.slots
            home = batch.pushed_from or batch.start
            pushed_from = home if is_cut_short and home != start else None
            is_opening = way.end == 0 and before.state == work.run and (batch.is_opening or not batch.is_released)
            if (start, pushed_from, is_opening) != (batch.start, batch.pushed_from, batch.is_opening):
                batch = replace(batch, start=start, pushed_from=pushed_from, is_opening=is_opening)
            yield batch
        for work in sorted(self.left_out, key=self._turn):
            yield replace(work.batch, start=None, pushed_from=work.batch.pushed_from or work.batch.start)

    def delay_at(self, index: int) -> int:
        """By how many of the plant's slots the first batch from an open slot on is late."""
        for work in self.work:
            if work.begin >= index:
                return self.limits.timeline.slots[work.begin] - (work.batch.start or 1)
        return 0

    @staticmethod
    def _turn(work: Work) -> tuple[bool, int]:
        """Released batches come first."""
        batch = work.batch
        return (False, work.turn) if batch.is_released else (True, batch.pushed_from or batch.start or 0)

    def _origin(self) -> State:
        return self.placed[0].way.origin if self.placed else self.ending.origin

    def _position(self) -> Position:
        return self.placed[-1].after if self.placed else self.opening

    def _gap(self, position: Position, work: Work | None) -> Gap:
        if work is None:
            return Gap(self.limits, position, None, planned=self.ending.steps)
        batch = work.batch
        has_room = batch.slots <= position.room and not (batch.is_released or batch.keeps_time)
        may_join = position.state == work.run and (has_room or batch.is_opening)
        is_due = must_clean(self.limits, position, batch, work.begin)
        return Gap(self.limits, position, work.run, may_join, work.planned, work.not_before, self.mends, is_due)

    def _known(self, position: Position, work: Work | None, trouble: Trouble | None) -> Way | None:
        end = work.begin if work else self.limits.count
        if trouble and self._meets(trouble, position, work):
            return None
        return self.known.get(self._key(position, work, end))

    def _meets(self, trouble: Trouble, position: Position, work: Work | None) -> bool:
        """Whether the trouble lies on the way to a batch, or in a run that might wait for what is short."""
        last = work.begin if work else self.limits.count
        may_wait = work and trouble.waits_with and (not work.is_fixed or self._may_slide(work))
        if work and may_wait and any(thing == trouble.thing for thing, _ in self.limits.needs(work.run)):
            last += work.batch.slots - 1
        return position.at <= trouble.open_slot <= last

    def _may_slide(self, work: Work) -> bool:
        """In a repair, the run of one of the plant's pins may begin later within the pin's range."""
        return self.mends and work.batch.plant_pin is not None and not work.batch.is_pinned

    def _key(self, position: Position, work: Work | None, end: int) -> GapKey:
        return gap_key(self.limits, position, work.batch if work else None, end)

    def _after(self, position: Position, work: Work, way: Way) -> Position:
        return after_batch(self.limits, position, work.batch, way)

    def _place(self, work: Work, way: Way) -> None:
        position = self._position()
        self.known[self._key(position, work, way.end)] = way._replace(care=Care.TOOLS)
        self.placed.append(Placed(work, position, way, self._after(position, work, way)))
        work.is_loose |= way.end != work.begin and not work.is_fixed
        if work.is_dropped:
            work.batch = replace(work.batch, start=self.limits.timeline.slots[way.end])
            work.is_dropped = False
        work.begin = way.end
        work.planned = way.steps

    def _end_with(self, way: Way) -> None:
        self.known[self._key(self._position(), None, way.end)] = way._replace(care=Care.TOOLS)
        self.ending = way
        self.work = [placed.work for placed in self.placed]

    def _fixed_way(self, work: Work | None, following: Work | None, trouble: Trouble | None) -> Way:
        position = self._position()
        if way := self._known(position, work, trouble):
            return way
        gap = self._gap(position, work)
        if work is None:
            return gap.best(self.limits.count)
        begin = max(work.begin, position.at)
        if work.is_dropped:
            latest = following.begin - work.batch.slots if following else self.limits.count - 1
            if way := gap.earliest(span(begin, latest + 1), Care.TRANSITIONS):
                begin = way.end
            elif begin < gap.shortest_end() <= latest:
                begin = gap.shortest_end()
        elif self._may_slide(work):
            waits_with = trouble.waits_with if trouble and self._meets(trouble, position, work) else None
            care = waits_with or Care.RESOURCES
            if way := gap.earliest(self._starts(work, care), care):
                begin = way.end
        return gap.best(begin)

    def _place_free(self, free: deque[Work], fixed: Work | None, trouble: Trouble | None) -> bool:
        """Deals with the next batch that can give way. False if it has to go after the next fixed one."""
        work = free[0]
        position = self._position()
        way = self._known(position, work, trouble) or self._free_way(position, work, trouble)
        if way is None and self._put_off_last(work, self._starts(work), free):
            return True
        way = way or self._way_despite_rules(position, work)
        if fixed and not (way and self._leaves_time(position, work, way, fixed)):
            return False
        if way:
            self._place(free.popleft(), way)
        elif work.batch.is_released:  # Nothing may go before it.
            self.left_out += free
            free.clear()
        else:
            self.left_out.append(free.popleft())
        return True

    def _starts(self, work: Work, care: Care = Care.RESOURCES) -> int:
        """The moments, from its time on, at which a batch can run in full."""
        return self.limits.starts(work.run, work.batch.slots, care) & self._clear_of_pins(work) & ~span(0, work.begin)

    def _clear_of_pins(self, work: Work) -> int:
        """The first run to begin in the range of a plant's pin is the pinned one, so no other may."""
        pin_starts = self.limits.pin_starts
        if work.batch.plant_pin:
            return pin_starts[work.batch.plant_pin]
        starts = self.limits.all_slots
        for other in self.work if pin_starts else ():
            if other.batch.plant_pin and other.run == work.run:
                starts &= ~(pin_starts[other.batch.plant_pin] & span(0, other.begin))
        return starts

    def _free_way(self, position: Position, work: Work, trouble: Trouble | None) -> Way | None:
        """A batch waits for a tool only in trouble, since the machine that has the tool may yet take it off."""
        gap = self._gap(position, work)
        care = Care.RESOURCES if self.mends else Care.QUEUES
        if trouble and work.begin < self.limits.count and self._meets(trouble, position, work):
            if trouble.waits_with is None:
                return gap.best(work.begin)
            care = trouble.waits_with
            work.waits += care == Care.TOOLS
            if work.waits > _MOST_WAITS:
                return None
        starts = self._starts(work, care)
        if way := gap.earliest(starts & (1 << work.begin), Care.TOOLS, kept_until=0):
            return way
        way = gap.earliest(starts, care)
        return gap.best(way.end) if way else None

    def _way_despite_rules(self, position: Position, work: Work) -> Way | None:
        """For a batch that cannot begin by the rules. None if it waits until past the horizon."""
        limits = self.limits
        gap = self._gap(position, work)
        can_wait = self._gap(position, None).earliest(1 << limits.count, Care.RESOURCES)
        if can_wait and (self.mends or gap.is_passable()):
            return None
        for care in (Care.RESOURCES, Care.CALENDAR, Care.TRANSITIONS):
            if way := gap.earliest(span(work.begin, limits.count), care):
                return gap.best(way.end)
        begin = max(work.begin, gap.shortest_end())
        return gap.best(begin) if begin < limits.count else None

    def _leaves_time(self, position: Position, work: Work, way: Way, fixed: Work) -> bool:
        """Whether a batch fits before a fixed one. If it has given way, so must the changeover after it."""
        if way.end + work.batch.slots > fixed.begin:
            return False
        after = self._after(position, work, way)
        if (way.end == work.begin and not work.is_loose) or self._known(after, fixed, None):
            return True
        return self._gap(after, fixed).earliest(1 << fixed.begin, Care.QUEUES) is not None

    def _put_off_last(self, work: Work | None, ends: int, free: deque[Work]) -> bool:
        """Takes back the last batch, if it is loose and a later end of it would open a way to `work`."""
        if not self.placed or not self.placed[-1].work.is_loose:
            return False
        limits = self.limits
        last, before, _, after = self.placed[-1]
        starts = self._starts(last) & ~span(0, last.begin + 1)

        def opens_a_way(latest: int) -> bool:
            later = limits.later(starts & span(0, latest + 1), last.batch.slots)
            return bool(self._gap(after._replace(also_at=later), work).earliest(ends, Care.QUEUES))

        if not opens_a_way(limits.count) or opens_a_way(last.begin):
            return False
        begin = bisect_left(range(limits.count), True, key=opens_a_way)
        if not self._gap(before, last).earliest(1 << begin, Care.QUEUES):
            return False
        last.begin = begin
        self.placed.pop()
        free.appendleft(last)
        return True

    def _insert(self, work: Work, others: list[Placed], place: int, starts: int) -> bool:
        """Puts a batch among others, at one of `starts` and no sooner than it once was, if nothing has to give way."""
        limits = self.limits
        home = work.batch.pushed_from or work.batch.start
        if home is None:
            return False
        position = others[place - 1].after if place else self.opening
        following = others[place].work if place < len(others) else None
        allowed = limits.allowed(work.run, Care.QUEUES) & ~limits.taken(limits.tools_of(work.run))
        starts &= self._clear_of_pins(work)
        starts &= limits.beginnings(allowed, work.batch.slots) & ~span(0, limits.timeline.index_from(home))
        if following:
            starts &= span(0, following.begin - work.batch.slots + 1)
        returning = replace(work, begin=max(lowest(starts), 0))
        way = self._gap(position, returning).earliest(starts, Care.TOOLS, kept_until=0)
        if way is None:
            return False
        after = self._after(position, work, way)
        end = following.begin if following else limits.count
        onward = self._gap(after, following).earliest(1 << end, Care.TOOLS, kept_until=0)
        if onward is None or not self._stays_clean(after, onward, others[place:]):
            return False
        self.known[self._key(position, work, way.end)] = way
        self.known[self._key(after, following, end)] = onward
        work.begin = way.end
        self.work = [placed.work for placed in others]
        self.work.insert(place, work)
        self.lay_out()
        return True

    def _stays_clean(self, position: Position, onward: Way, later: list[Placed]) -> bool:
        """Whether the later batches need no new cleaning, if the machine goes on to the first from this position."""
        for turn, (work, _, way, _) in enumerate(later if self.limits.cleaning else ()):
            way = way if turn else onward
            if way.cleans(self.limits, work.run):
                break
            if must_clean(self.limits, position, work.batch, way.end):
                return False
            position = self._after(position, work, way)
        return True
