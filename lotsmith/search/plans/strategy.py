"""Chooses the coolings that one thread makes, one after another.

A plan is wanted at any time. So the first cooling is very short, and each next one is several times
as long, up to a length in proportion to the plan. While they are too short to find their way back
from a high heat, they only *settle* the best plan, such as the rule's. Longer ones *melt* the plan
and find different ones, of which the best is kept, and the longest cool a population. As the
deadline nears, they give way to coolings that *rework* the best plan: they only warm it, or melt
one region of it.

Over a long horizon, a batch that grows changes the stock of every later week, so that few moves are
accepted. There a plan is not melted whole. It is built from the start in overlapping *stretches*,
each of which is costed as if the horizon ended with it.

Where a resource is busy, meltings and warmings are followed by annealing its queue.

A plant with stages is reworked in the ways that `reworks` learns. It may be given a *start* that no
melting comes near. That is reworked at once, and melting has a small share of the moves until it
can compete.
"""

import math
import random
import time
from collections.abc import Callable, Iterator, Sequence

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.plans.chain import Chain, Lists
from lotsmith.search.plans.cooler import Cooler, Steps
from lotsmith.search.plans.incumbent import Found, Incumbent
from lotsmith.search.plans.population import GENERATION_STEPS, GENERATIONS
from lotsmith.search.plans.regions import Regions
from lotsmith.search.plans.requeuing import Requeuing
from lotsmith.search.plans.reworks import Reworks
from lotsmith.search.plans.temperatures import Span, Temperatures

# A cooling's effort is its number of moves for each batch that it may change.
FIRST_EFFORT = 300
EFFORT_GROWTH = 5
MELTING_EFFORT = 35_000
WARMING_EFFORT = 12_000
REGION_EFFORT = 2_500
# More effort goes into a population, of between so many plans, each of which has at least this effort.
LEAST_MEMBERS = 4
MOST_MEMBERS = 16
MEMBER_EFFORT = 20_000
# Plans gain fast while a melting gains this share.
FAST_GAIN = 0.02
# The full heat is this share of the best plan's cost for each batch. Less effort gets less heat.
HEAT = 0.6
EFFORT_FOR_FULL_HEAT = 4_000
# Stages must find their way back to each other, which takes far longer.
STAGED_EFFORT_FOR_FULL_HEAT = 50_000
# A cooling with less effort only settles the plan. Its share of the full heat is within these limits.
LEAST_SETTLING = 0.1
MOST_STAGED_SETTLING = 0.2
# It divides its heat by this much, and broken rules are dear from the beginning.
SETTLING_FALL = 10.0
SETTLING_PENALTY = 20.0
MOST_SWEEP_MOVES = 40_000
# Each cooling draws its heat from one of these ranges of multiples.
MELTING_HEATS = (0.6, 1.5)
WARMING_HEATS = (0.05, 0.5)
REGION_HEATS = (0.2, 2.0)
QUEUE_HEATS = (1.0, 4.0)
# A region's batches are drawn from this range, and its least number of machines from this list.
REGION_BATCHES = (10, 40)
REGION_MACHINES = (1, 2, 2, 3)
# Melting goes on for this share of the time. Without a deadline, it has this share of the moves.
MELTING_SHARE = 0.7
# A plan that is too large for that gets one cooling, for this share of the time that is left.
HURRIED_SHARE = 0.93
# Melting competes with a start once it ends within this share of the best plan's value.
COMPETING = 0.3
# Until then, it has this share of the moves.
OUTDONE_SHARE = 0.15
# Learnt reworks have these efforts, and divide their heat by this much.
LEARNT_REGION_EFFORT = 600
LEARNT_WHOLE_EFFORT = 2_000
LEARNT_FALL = 10.0
# The least size of a stretch: in batches for each machine and each configuration, and in moments.
STRETCH_BATCHES = 16
STRETCH_CYCLES = 2
STRETCH_MOMENTS = 4
# A plan of few stretches is melted whole, and one of many never is. Between them, chance decides.
FEW_STRETCHES = 2.5
MANY_STRETCHES = 4
# A cooling has about this many steps.
STEPS = 200
STRETCH_STEPS = 40
REGION_STEPS = 20
SETTLING_STEPS = 100


class Strategy:
    """Works on one chain. `unplanned` gives a plan in which the machines do nothing."""

    def __init__(
        self,
        chain: Chain,
        best: Incumbent,
        temperatures: Temperatures,
        unplanned: Callable[[random.Random], Lists],
        requeuing: Requeuing,
        deadline: float,
        seed: int,
        looks: Sequence[float] = (),
    ) -> None:
        self.chain = chain
        self.best = best
        self.temperatures = temperatures
        self.unplanned = unplanned
        self.requeuing = requeuing
        self.deadline = deadline
        self.looks = looks
        self.cooler = Cooler(chain, best, temperatures, deadline)
        self.draws = random.Random(seed)
        self.regions = Regions(chain.shop)
        self.effort = FIRST_EFFORT  # Of the next melting.
        self.speed = math.inf  # In moves a second. It is infinite until a cooling has been timed.
        self.warming_moves = 0
        self.region_moves = 0
        self.reworks = Reworks()
        self.melted: Floats | None = None  # The values at which the last melting ended.
        self.melting_credit = 0.0  # The moves that melting is owed while it is outdone.

    def steps(self) -> Iterator[None]:
        """Yields after each step of each cooling, without end. A new start cuts a cooling short."""
        began = time.monotonic()
        melting_ends = began + MELTING_SHARE * (self.deadline - began)
        while True:
            starts = self._starts
            for _ in self._coolings(melting_ends):
                yield
                if self._starts != starts:
                    break

    @property
    def _has_stages(self) -> bool:
        """Whether the plant has components, and no earlier level is held."""
        return bool(self.chain.shop.has_components) and not self.temperatures.level

    @property
    def _starts(self) -> int:
        return self.best.starts if self._has_stages else 0

    def _coolings(self, melting_ends: float) -> Iterator[None]:
        best = self.best
        while True:
            if best.found and self._is_outdone(best.found):
                yield from self._rework_start(best.found, melting_ends)
                continue
            moves_before = best.moves
            is_early = time.monotonic() < melting_ends or self.effort < MELTING_EFFORT
            if best.found is None or is_early:
                yield from self._find_another_plan(melting_ends)
                if self.deadline < math.inf or self.effort < MELTING_EFFORT:
                    continue
            melting_moves = best.moves - moves_before
            enough = best.moves + melting_moves * (1 - MELTING_SHARE) / MELTING_SHARE
            while best.found:
                yield from self._rework_as_learnt(best.found) if self._has_stages else self._rework(best.found)
                if best.moves >= enough:
                    break

    def _is_outdone(self, found: Found) -> bool:
        """Says whether the best plan is one with which melting does not yet compete."""
        if not self._has_stages or self.speed == math.inf:
            return False
        return self.melted is None or self.melted[0] > found.values[0] + COMPETING * abs(found.values[0])

    def _rework_start(self, found: Found, melting_ends: float) -> Iterator[None]:
        """Makes one cooling: a melting if that is owed enough moves, and otherwise a rework."""
        best = self.best
        melting_moves = self.effort * best.size
        if self.melting_credit >= melting_moves and time.monotonic() < melting_ends:
            self.melting_credit -= melting_moves
            yield from self._find_another_plan(melting_ends)
        else:
            done = yield from self._rework_as_learnt(found)
            self.melting_credit += done * OUTDONE_SHARE / (1 - OUTDONE_SHARE)

    def _rework_as_learnt(self, found: Found) -> Steps:
        best = self.best
        whole_moves = LEARNT_WHOLE_EFFORT * best.size
        way = self.reworks.choose(LEARNT_REGION_EFFORT * min(REGION_BATCHES[1], best.size), whole_moves)
        hottest = way.heat * (HEAT * abs(found.values[0]) / best.size or self.temperatures.scale)
        span = Span(hottest, hottest / LEARNT_FALL)
        if way.is_whole:
            self.chain.take(found.lists)
            done = yield from self.cooler.cool(span, whole_moves, STEPS)
        else:
            done = yield from self._melt_region(found, span, LEARNT_REGION_EFFORT)
        self.reworks.record(way, done, max(found.values[0] - self.cooler.lowest, 0))
        return done

    def _find_another_plan(self, melting_ends: float) -> Iterator[None]:
        """Melts the plan or builds one in stretches, and sets the effort for the next time."""
        best = self.best
        now = time.monotonic()
        moves = self.effort * best.size
        has_time = self.speed * (melting_ends - now) > max(moves, WARMING_EFFORT * best.size)
        until = melting_ends if has_time else now + HURRIED_SHARE * (self.deadline - now)
        look = min((one for one in self.looks if now < one < until), default=None)
        # A cooling that leaves no time for another takes that time itself.
        ends = None
        if look and self.speed * (look - now) < EFFORT_GROWTH * moves:
            ends = look
        elif self.speed * (until - now) < 2 * moves:
            ends = until
        if ends:
            moves = int(max(self.speed * (ends - now), 0))

        before = best.values
        size_before = best.size
        method = self._method_for(moves / size_before)
        if method != self._settle and self.speed < math.inf:
            yield from self._learn_temperatures()
        done = yield from method(moves, ends)
        self.speed = done / max(time.monotonic() - now, 1e-6)
        self.melted = None if self.chain.breaks_rules else best.objective.values(self.chain)
        self._note_gain(before, effort=done / size_before)

        if ends == until:
            self.effort = MELTING_EFFORT
        else:
            # If the plan has grown, that already makes the next cooling longer.
            growth = min(max(EFFORT_GROWTH * size_before / best.size, 1), EFFORT_GROWTH)
            most = MELTING_EFFORT * (MOST_MEMBERS if best.found and method != self._build_in_stretches else 1)
            self.effort = min(max(int(moves / size_before * growth), self.effort), most)
        if method != self._settle:
            yield from self._requeue()

    def _note_gain(self, before: Floats | None, effort: float) -> None:
        """A short melting says nothing of what a longer one will gain."""
        level = self.temperatures.level
        after = self.best.values
        if after is None or before is None:
            has_gained = after is not None
        else:
            has_gained = before[level] - after[level] > FAST_GAIN * abs(after[level])
        self.best.gains_fast = has_gained or effort < EFFORT_FOR_FULL_HEAT

    def _method_for(self, effort: float) -> Callable[[int, float | None], Steps]:
        values = self.best.values
        has_cost = values is not None and values[self.temperatures.level] > 0
        if has_cost and effort < EFFORT_FOR_FULL_HEAT and not self.temperatures.is_tidying:
            return self._settle
        return self._build_in_stretches if self._prefers_stretches() else self._melt

    def _settle(self, moves: int, until: float | None) -> Steps:
        """Cools the best plan from no more heat than so few moves can recover from."""
        found = self.best.found
        assert found
        size = self.best.size
        share_of_heat = min(moves / size / EFFORT_FOR_FULL_HEAT, MOST_STAGED_SETTLING if self._has_stages else 1)
        hottest = max(share_of_heat, LEAST_SETTLING) * HEAT * found.values[self.temperatures.level] / size
        self.chain.take(found.lists)
        span = Span(hottest, hottest / SETTLING_FALL)
        return (yield from self.cooler.cool(span, moves, SETTLING_STEPS, until, penalty=SETTLING_PENALTY))

    def _melt(self, moves: int, until: float | None) -> Steps:
        """Cools the best plan from a high heat. Until there is one, the chain keeps its own."""
        found = self.best.found
        is_first = self.speed == math.inf
        has_plan = self.chain.take(found.lists) if found else not is_first
        if not has_plan:
            self.chain.take(self.unplanned(self.draws))
        full_effort = STAGED_EFFORT_FOR_FULL_HEAT if self._has_stages else EFFORT_FOR_FULL_HEAT
        share_of_heat = min(moves / self.best.size / full_effort, 1)
        span = self._span(share_of_heat * self.draws.uniform(*MELTING_HEATS))
        members = min(moves // (MEMBER_EFFORT * self.best.size), MOST_MEMBERS)
        if not found or members < LEAST_MEMBERS:
            members = 1
        steps = STEPS if members == 1 else members * GENERATIONS * GENERATION_STEPS
        return (
            yield from self.cooler.cool(span, moves, steps, until, learns=True, is_slow=not is_first, members=members)
        )

    def _learn_temperatures(self) -> Steps:
        """Sweeps a wide range, if all of this thread's coolings so far have only settled the plan."""
        found = self.best.found
        if not found or self.cooler.has_learnt:
            return 0
        self.chain.take(found.lists)
        moves = min(FIRST_EFFORT * self.best.size, MOST_SWEEP_MOVES)
        return (yield from self.cooler.cool(self.temperatures.span(0), moves, STEPS, learns=True))

    def _stretch_count(self) -> float:
        """Returns how many stretches would cover the horizon without overlapping."""
        shop = self.chain.shop
        for_machines = STRETCH_BATCHES * len(shop.machines)
        for_configurations = STRETCH_CYCLES * len(shop.configurations)
        batches = max(for_machines, for_configurations)
        return min(self.best.size / batches, len(shop.moments) / STRETCH_MOMENTS)

    def _prefers_stretches(self) -> bool:
        # A later level is held to the values of the earlier ones over the whole horizon.
        if self.temperatures.level or self.speed == math.inf:
            return False
        count = self._stretch_count()
        if count < FEW_STRETCHES:
            return False
        return count >= MANY_STRETCHES or self.draws.random() < 0.5

    def _build_in_stretches(self, moves: int, until: float | None) -> Steps:
        """Builds a plan from nothing. Each stretch overlaps the one before by half."""
        chain = self.chain
        halves = math.ceil(2 * self._stretch_count())
        stretches = halves - 1
        moves_each = max(moves // stretches, 1)
        machines = list(range(len(chain.shop.machines)))
        slots = chain.shop.capacity.shape[1]
        chain.take(self.unplanned(self.draws))
        done = 0
        for stretch in range(stretches):
            begin = slots * stretch // halves
            end = slots * (stretch + 2) // halves
            chain.confine(machines, begin, end, costs_only_there=True)
            now = time.monotonic()
            ends = None if until is None else now + (until - now) / (stretches - stretch)
            loose, frozen = self.temperatures.span(0)
            span = Span(2 * loose, frozen)
            steps = self.cooler.cool(span, moves_each, STRETCH_STEPS, ends, learns=True, is_whole=False)
            done += yield from steps
        chain.confine(machines, 0, slots)
        done += yield from self.cooler.repair(frozen, FIRST_EFFORT * self.best.size)
        return done

    def _rework(self, found: Found) -> Iterator[None]:
        """Warms the best plan or melts a region of it, whichever has had fewer moves so far."""
        yield from self._learn_temperatures()
        possible_moves = self.speed * (self.deadline - time.monotonic())
        lacks_time = possible_moves < WARMING_EFFORT * self.best.size
        if lacks_time or self.region_moves < self.warming_moves:
            self.region_moves += yield from self._melt_region(found, None, REGION_EFFORT)
        else:
            self.warming_moves += yield from self._warm(found)
            yield from self._requeue(self.best.found or found)

    def _requeue(self, found: Found | None = None) -> Iterator[None]:
        """Anneals a busy queue for as long as that gains. Without a plan, it takes the chain's own."""
        if self.temperatures.level or not self.requeuing.suits(self.chain):
            return
        if found:
            self.chain.take(found.lists)
        span = self._drawn_span(*QUEUE_HEATS)
        yield from self.requeuing.steps(self.cooler, span.hottest, self.draws)

    def _warm(self, found: Found) -> Steps:
        self.chain.take(found.lists)
        span = self._drawn_span(*WARMING_HEATS)
        return (yield from self.cooler.cool(span, WARMING_EFFORT * self.best.size, STEPS))

    def _melt_region(self, found: Found, span: Span | None, effort: int) -> Steps:
        """Cools a region of the plan. Without a span, it draws one."""
        chain = self.chain
        batches = self.draws.randint(*REGION_BATCHES)
        machine_count = self.draws.choice(REGION_MACHINES)
        region = self.regions.draw(self.draws, found.lists, batches, machine_count)
        chain.take(found.lists)
        chain.confine(region.machines, region.begin, region.end)
        span = span or self._drawn_span(*REGION_HEATS)
        done = yield from self.cooler.cool(span, effort * region.batches, REGION_STEPS)

        # Another thread may have improved the plan meanwhile, and likely on other machines.
        latest = self.best.found
        if latest and latest is not found and not chain.breaks_rules:
            mine = chain.lists()
            merged = list(latest.lists)
            for m in region.machines:
                merged[m] = mine[m]
            if chain.take(merged):
                self.best.consider(chain, self.best.objective.values(chain))
        return done

    def _span(self, share_of_heat: float) -> Span:
        """Returns the span that begins at this share of the full heat."""
        values = self.best.values
        cost = 0.0 if values is None else abs(values[self.temperatures.level])
        return self.temperatures.span(share_of_heat * HEAT * cost / self.best.size)

    def _drawn_span(self, least: float, most: float) -> Span:
        """Draws a span that begins between two multiples of the full heat, on a log scale."""
        full = self._span(1)
        hottest = full.hottest * least * (most / least) ** self.draws.random()
        hottest = max(hottest, 2 * full.coldest)
        return Span(hottest, min(full.coldest, hottest / 4))
