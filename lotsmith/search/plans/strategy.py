"""The runs of annealing that one thread makes, one after another.

A plan is wanted at any time, so the first run is over in moments and each next one is several times as long, up to a
length in proportion to the plan. Such runs melt the plan and find different ones, of which the best is kept. As the
deadline nears, they give way to runs that only warm the best plan, or melt one region of it.

Over a long horizon, a batch that grows changes the stock of every later week, so that few moves are accepted.
There a plan is built from the start in overlapping stretches, each costed as if the horizon ended with it.
"""

import math
import random
import time
from collections.abc import Callable, Generator, Iterator

from lotsmith.search.plans.chain import Chain, Lists
from lotsmith.search.plans.cooling import MOST_PENALTY, Cooling
from lotsmith.search.plans.incumbent import Found, Incumbent
from lotsmith.search.plans.regions import Regions
from lotsmith.search.plans.temperatures import Temperatures

# The moves of a run, for each batch that it may change.
FIRST_EFFORT = 300
EFFORT_GROWTH = 5
MELTING_EFFORT = 35_000
WARMING_EFFORT = 12_000
REGION_EFFORT = 2_500
# A run melts the plan at about this share of its cost per batch, or less if it has fewer moves per batch than this.
HEAT = 0.6
EFFORT_FOR_FULL_HEAT = 4_000
# The heats of the other runs are drawn from these multiples of that.
WARMING_HEATS = (0.05, 0.5)
REGION_HEATS = (0.2, 2.0)
REGION_BATCHES = (10, 40)
REGION_MACHINES = (1, 2, 2, 3)
# Runs melt the whole plan until this share of the time has passed. Without a deadline, they have this share of it.
MELTING_SHARE = 0.7
# A plan that is too large for that gets one run, for this share of the time that is left.
HURRIED_SHARE = 0.93
# A stretch has at least this many batches on each machine, and this many for each configuration.
STRETCH_BATCHES = 16
STRETCH_CYCLES = 2
# Below this many stretches a plan is melted whole, from the second number on never, and between them by turns.
FEW_STRETCHES = 2.5
MANY_STRETCHES = 4
# A run has about this many steps, each of so many moves.
STEPS = 200
SHORT_STEPS = 20
STEP_MOVES = (100, 15_000)
# A run ends this long before the deadline, so that its plan is still passed on.
MARGIN_SECONDS = 0.02

# A run yields after each step, and returns its moves.
Steps = Generator[None, None, int]
Span = tuple[float, float]


class Strategy:
    """`unplanned` gives the lists of machines that do nothing."""

    def __init__(
        self,
        chain: Chain,
        best: Incumbent,
        temperatures: Temperatures,
        unplanned: Callable[[random.Random], Lists],
        deadline: float,
        seed: int,
    ) -> None:
        self.chain = chain
        self.best = best
        self.temperatures = temperatures
        self.unplanned = unplanned
        self.deadline = deadline
        self.draws = random.Random(seed)
        self.regions = Regions(chain.shop)
        self.speed = math.inf  # In moves a second.

    def __iter__(self) -> Iterator[None]:
        best = self.best
        effort = FIRST_EFFORT
        melting_ends = time.monotonic() + MELTING_SHARE * (self.deadline - time.monotonic())
        moves_by_kind = dict.fromkeys((self._warm, self._rework_region), 0)
        while True:
            now = time.monotonic()
            moves = effort * best.size
            melted = best.moves
            if best.found is None or now < melting_ends or effort < MELTING_EFFORT:
                # A run that leaves no time for another takes that time itself.
                has_time = self.speed * (melting_ends - now) > max(moves, WARMING_EFFORT * best.size)
                until = melting_ends if has_time else now + HURRIED_SHARE * (self.deadline - now)
                is_last = self.speed * (until - now) < 2 * moves
                moves = int(max(self.speed * (until - now), 0)) if is_last else moves
                kind = self._build_in_stretches if self._prefers_stretches() else self._melt
                done = yield from kind(moves, until if is_last else None)
                size = moves / effort
                self.speed = done / max(time.monotonic() - now, 1e-6)
                growth = min(max(EFFORT_GROWTH * size / best.size, 1), EFFORT_GROWTH)
                effort = MELTING_EFFORT if is_last else min(int(effort * growth), MELTING_EFFORT)
                if self.deadline < math.inf or effort < MELTING_EFFORT:
                    continue
            enough = best.moves + (best.moves - melted) * (1 - MELTING_SHARE) / MELTING_SHARE
            while best.found:
                rework = min(moves_by_kind, key=moves_by_kind.__getitem__)
                if self.speed * (self.deadline - time.monotonic()) < WARMING_EFFORT * best.size:
                    rework = self._rework_region
                moves_by_kind[rework] += yield from rework(best.found)
                if best.moves >= enough:
                    break

    def _melt(self, moves: int, until: float | None) -> Steps:
        found = self.best.found
        is_first = self.speed == math.inf
        if not (found and self.chain.take(found.lists)) and (found or is_first):
            self.chain.take(self.unplanned(self.draws))
        span = self._span(min(moves / self.best.size / EFFORT_FOR_FULL_HEAT, 1) * self.draws.uniform(0.6, 1.5))
        return (yield from self._cool(span, moves, STEPS, until, self.temperatures, is_slow=not is_first))

    def _stretch_count(self) -> float:
        """How many stretches would cover the horizon without overlapping."""
        shop = self.chain.shop
        batches = max(STRETCH_BATCHES * len(shop.machines), STRETCH_CYCLES * len(shop.configurations))
        return min(self.best.size / batches, shop.due.shape[1] / 4)

    def _prefers_stretches(self) -> bool:
        """A later level is held to the earlier ones' values over the whole horizon, so it has no stretches."""
        if self.temperatures.level or self.speed == math.inf or (count := self._stretch_count()) < FEW_STRETCHES:
            return False
        return count >= MANY_STRETCHES or self.draws.random() < 0.5

    def _build_in_stretches(self, moves: int, until: float | None) -> Steps:
        chain = self.chain
        count = math.ceil(2 * self._stretch_count())
        done = 0
        machines = list(range(len(chain.shop.machines)))
        slots = chain.shop.capacity.shape[1]
        chain.take(self.unplanned(self.draws))
        for stretch in range(count - 1):
            begin = slots * stretch // count
            end = slots * (stretch + 2) // count
            chain.confine(machines, begin, end, costs_only_there=True)
            now = time.monotonic()
            (loose, frozen) = self.temperatures.span(0)
            ends = until and now + (until - now) / (count - 1 - stretch)
            span = (2 * loose, frozen)
            own_moves = max(moves // (count - 1), 1)
            done += yield from self._cool(span, own_moves, 2 * SHORT_STEPS, ends, self.temperatures, is_whole=False)
        chain.confine(machines, 0, slots)
        return done + (yield from self._repair(frozen))

    def _repair(self, temperature: float) -> Steps:
        """Mends the rules that were left broken where two stretches meet."""
        chain = self.chain
        best = self.best
        done = 0
        cooling = Cooling(chain, best.objective, 0, (temperature, temperature), is_slow=False)
        cooling.penalties[:] = MOST_PENALTY
        while chain.breaks_rules and done < FIRST_EFFORT * best.size and time.monotonic() < self.deadline:
            cooling.step(STEP_MOVES[1], 1, best.values)
            done += STEP_MOVES[1]
            yield
        best.consider(chain, cooling.values)
        best.coolings += 1
        return done

    def _warm(self, found: Found) -> Steps:
        self.chain.take(found.lists)
        return (yield from self._cool(self._drawn_span(WARMING_HEATS), WARMING_EFFORT * self.best.size, STEPS))

    def _rework_region(self, found: Found) -> Steps:
        chain = self.chain
        draws = self.draws
        region = self.regions.draw(draws, found.lists, draws.randint(*REGION_BATCHES), draws.choice(REGION_MACHINES))
        chain.take(found.lists)
        chain.confine(region.machines, region.begin, region.end)
        moves = yield from self._cool(self._drawn_span(REGION_HEATS), REGION_EFFORT * region.batches, SHORT_STEPS)
        latest = self.best.found
        if latest and latest is not found and not chain.breaks_rules:
            # Another thread may have improved the plan meanwhile, and likely on other machines.
            mine = chain.lists()
            if chain.take([mine[m] if m in region.machines else theirs for m, theirs in enumerate(latest.lists)]):
                self.best.consider(chain, self.best.objective.values(chain))
        return moves

    def _span(self, share_of_heat: float) -> Span:
        values = self.best.values
        cost = 0.0 if values is None else abs(values[self.temperatures.level])
        return self.temperatures.span(share_of_heat * HEAT * cost / self.best.size)

    def _drawn_span(self, heats: Span) -> Span:
        hottest, coldest = self._span(1)
        hottest = max(hottest * heats[0] * (heats[1] / heats[0]) ** self.draws.random(), 2 * coldest)
        return hottest, min(coldest, hottest / 4)

    def _cool(
        self,
        span: Span,
        moves: int,
        steps: int,
        until: float | None = None,
        learner: Temperatures | None = None,
        *,
        is_slow: bool = False,
        is_whole: bool = True,
    ) -> Steps:
        """One run, of so many moves or until a time. The deadline hurries it. `is_whole`: all moments are costed."""
        chain = self.chain
        best = self.best
        began = time.monotonic()
        cooling = Cooling(chain, best.objective, self.temperatures.level, span, is_slow)
        seconds = (until or began + 0.99 * (self.deadline - began) - MARGIN_SECONDS) - began
        step = min(max(moves // steps, STEP_MOVES[0]), STEP_MOVES[1])
        done = 0
        progress = 0.0
        if is_whole:
            best.consider(chain, cooling.values)
        repairs = steps // 4  # Further steps of the quench, for as long as a rule is broken.
        while progress < 1 or (chain.breaks_rules and repairs > 0 and time.monotonic() < self.deadline):
            repairs -= progress >= 1
            by_clock = (time.monotonic() - began) / seconds if seconds > 0 else 1.0
            progress = min(by_clock if until else max(by_clock, done / moves), 1)
            temperature, climbed = cooling.step(step, progress, best.values)
            if learner and temperature >= span[1]:
                learner.record(temperature, step, climbed)
            done = done + step
            best.moves = best.moves + step
            if is_whole:
                best.consider(chain, cooling.values)
            yield
        best.coolings += is_whole
        return done
