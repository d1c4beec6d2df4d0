"""The local search: runs of annealing, one after another on each thread, that share the best plan.

A plan is wanted at any time, so the first run is over in moments and each next one is several times as long, up to a
length in proportion to the plan. Such runs melt the plan and find different ones, of which the best is kept. As the
deadline nears, they give way to runs that only warm the best plan, or melt one region of it. The search works in short
turns, so that its caller decides how much of the cores it gets.
"""

import math
import random
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats
from lotsmith.search.batches.chain import Chain, Lists
from lotsmith.search.batches.cooling import Cooling
from lotsmith.search.batches.lists import batches_of_plan, plan_of_batches
from lotsmith.search.batches.objective import Objective
from lotsmith.search.batches.regions import Regions
from lotsmith.search.batches.shop import lay_out, opening_is_barred, staying_close_to
from lotsmith.search.batches.temperatures import Temperatures
from lotsmith.search.plan import Plan

TURN_SECONDS = 0.02
# The moves of a run, for each batch that it may change.
FIRST_EFFORT, EFFORT_GROWTH, MELTING_EFFORT, WARMING_EFFORT, REGION_EFFORT = 300, 5, 35_000, 12_000, 2_500
# A run melts the plan at this share of its cost per batch, or less if it has fewer moves per batch than this.
HEAT, EFFORT_FOR_FULL_HEAT = 0.6, 20_000
# The heats of the other runs are drawn from these multiples of that.
WARMING_HEATS, REGION_HEATS = (0.05, 0.5), (0.2, 2.0)
REGION_BATCHES, REGION_MACHINES = (10, 40), (1, 2, 2, 3)
# Runs melt the whole plan until this share of the time has passed. Without a deadline, they have this share of it.
MELTING_SHARE = 0.7
# A run has about this many steps, each of so many moves.
STEPS, STEP_MOVES = 200, (100, 15_000)

# A run yields after each step, and returns its moves.
Steps = Generator[None, None, int]


@dataclass(frozen=True, eq=False)
class _Found:
    lists: Lists
    values: Floats


class LocalSearch:
    """Any number of threads may take turns at once."""

    def __init__(self, ir: IR, seed: int, *, is_tidying: bool = False, earlier: Sequence[Plan] | None = None) -> None:
        """With `is_tidying`, the levels that make a plan tidy follow the plant's. A replan stays close to `earlier`."""
        self.ir, self.shop, self.draws = ir, lay_out(ir), random.Random(seed)
        if earlier:
            self.shop = staying_close_to(self.shop, self._lists_of(earlier))
        self.objective = Objective(ir, self.shop, is_tidying)
        self.best: _Found | None = None
        self.version = self.moves = self.runs = 0  # The first counts the times that it has found a better plan.
        self._is_hopeless = any(map(opening_is_barred, ir.machines))
        self._spare, self._lock = Chain(self.shop, seed), threading.Lock()
        self._temperatures = Temperatures(0, self.objective.scales[0])
        self._regions, self._deadline = Regions(self.shop), math.inf
        self._idle: list[Iterator[None]] = []

    @property
    def size(self) -> int:
        """About the number of batches in a good plan."""
        batches = sum(map(len, self.best.lists)) - len(self.ir.machines) if self.best else 0
        return max(batches, len(self.shop.configurations) + len(self.ir.machines), 8)

    def aim(self, level: int, deadline: float) -> None:
        """Turns to a level, counted from 0. The levels before it are held at the best plan's values."""
        self._temperatures, self._deadline, self._idle = Temperatures(level, self.objective.scales[level]), deadline, []

    def offer(self, plans: Sequence[Plan]) -> None:
        """Takes a valid plan from elsewhere, if it is better."""
        lists = self._lists_of(plans)
        with self._lock:
            if self._spare.take(lists) and self._is_better(values := self.objective.values(self._spare)):
                self.best = _Found(lists, values)

    def best_plans(self) -> tuple[int, list[Plan]] | None:
        """The best plan, and its version."""
        with self._lock:
            if self.best is None:
                return None
            machines = enumerate(zip(self.ir.machines, self.best.lists, strict=True))
            return self.version, [plan_of_batches(self.shop, self._spare.work, m, *pair) for m, pair in machines]

    def take_turn(self, seconds: float = TURN_SECONDS) -> None:
        with self._lock:
            runs = self._idle.pop() if self._idle else self._runs(self.draws.getrandbits(63))
        until = time.monotonic() + seconds
        for _ in runs:
            if time.monotonic() >= until:
                break
        self._idle.append(runs)

    def _lists_of(self, plans: Sequence[Plan]) -> Lists:
        return [
            batches_of_plan(self.shop, m, *pair) for m, pair in enumerate(zip(self.ir.machines, plans, strict=True))
        ]

    def _is_better(self, values: Floats) -> bool:
        return self.objective.is_better(values, self.best.values if self.best else None)

    def _runs(self, seed: int) -> Iterator[None]:
        """One thread's runs. It yields after each step."""
        chain, draws, began = Chain(self.shop, seed), random.Random(seed), time.monotonic()
        effort, speed, melting_ends = FIRST_EFFORT, math.inf, began + MELTING_SHARE * (self._deadline - began)
        moves_by_kind = dict.fromkeys((self._warm, self._rework_region), 0)
        while True:
            now, moves, melted = time.monotonic(), effort * self.size, self.moves
            if self.best is None or now < melting_ends or effort < MELTING_EFFORT:
                # A run that leaves no time for another takes that time itself.
                until = melting_ends if speed * (melting_ends - now) > moves else now + 0.9 * (self._deadline - now)
                is_last = speed * (until - now) < 2 * moves
                moves = int(max(speed * (until - now), 0)) if is_last else moves
                done = yield from self._melt(chain, draws, moves, speed == math.inf, until if is_last else None)
                speed = done / max(time.monotonic() - now, 1e-6)
                effort = MELTING_EFFORT if is_last else min(effort * EFFORT_GROWTH, MELTING_EFFORT)
                if self._deadline < math.inf or effort < MELTING_EFFORT:
                    continue
            enough = self.moves + (self.moves - melted) * (1 - MELTING_SHARE) / MELTING_SHARE
            while self.best:
                kind = min(moves_by_kind, key=moves_by_kind.__getitem__)
                if speed * (self._deadline - time.monotonic()) < WARMING_EFFORT * self.size:
                    kind = self._rework_region
                moves_by_kind[kind] += yield from kind(chain, draws, self.best)
                if self.moves >= enough:
                    break

    def _melt(self, chain: Chain, draws: random.Random, moves: int, is_first: bool, until: float | None) -> Steps:
        best = self.best
        if not (best and chain.take(best.lists)) and (best or is_first):
            machines = enumerate(self.ir.machines)
            chain.take([batches_of_plan(self.shop, m, machine, None, draws.getrandbits(16)) for m, machine in machines])
        span = self._span(min(moves / self.size / EFFORT_FOR_FULL_HEAT, 1) * draws.uniform(0.6, 1.5))
        return (yield from self._cool(chain, span, moves, STEPS, until, is_slow=not is_first))

    def _warm(self, chain: Chain, draws: random.Random, best: _Found) -> Steps:
        chain.take(best.lists)
        return (yield from self._cool(chain, self._drawn_span(draws, WARMING_HEATS), WARMING_EFFORT * self.size, STEPS))

    def _rework_region(self, chain: Chain, draws: random.Random, best: _Found) -> Steps:
        region = self._regions.draw(draws, best.lists, draws.randint(*REGION_BATCHES), draws.choice(REGION_MACHINES))
        chain.take(best.lists)
        chain.confine(region.machines, region.begin, region.end)
        moves = yield from self._cool(chain, self._drawn_span(draws, REGION_HEATS), REGION_EFFORT * region.batches, 20)
        if self.best and self.best is not best and not chain.breaks_rules:
            # Another thread has improved the plan meanwhile, likely on other machines.
            mine, theirs = chain.lists(), self.best.lists
            if chain.take([mine[m] if m in region.machines else theirs[m] for m in range(len(mine))]):
                self._keep(chain, self.objective.values(chain), 0)
        return moves

    def _span(self, share_of_heat: float) -> tuple[float, float]:
        cost = abs(self.best.values[self._temperatures.level]) if self.best else 0.0
        return self._temperatures.span(share_of_heat * HEAT * cost / self.size)

    def _drawn_span(self, draws: random.Random, heats: tuple[float, float]) -> tuple[float, float]:
        hottest, coldest = self._span(1)
        hottest = max(hottest * heats[0] * (heats[1] / heats[0]) ** draws.random(), 2 * coldest)
        return hottest, min(coldest, hottest / 4)

    def _cool(
        self,
        chain: Chain,
        span: tuple[float, float],
        moves: int,
        steps: int,
        until: float | None = None,
        is_slow: bool = False,
    ) -> Steps:
        """One run, of so many moves or until a time. The deadline hurries it."""
        is_whole = steps == STEPS
        cooling, began = Cooling(chain, self.objective, self._temperatures.level, span, is_slow), time.monotonic()
        seconds = (until or began + 0.99 * (self._deadline - began) - TURN_SECONDS) - began
        step, done, progress = min(max(moves // steps, STEP_MOVES[0]), STEP_MOVES[1]), 0, 0.0
        self._keep(chain, cooling.values, 0)
        while progress < 1:
            by_clock = (time.monotonic() - began) / seconds if seconds > 0 else 1.0
            progress = min(by_clock if until else max(by_clock, done / moves), 1)
            temperature, climbed = cooling.step(step, progress, self.best.values if self.best else None)
            if is_whole and temperature >= span[1]:
                self._temperatures.record(temperature, step, climbed)
            done += step
            self._keep(chain, cooling.values, step)
            self.runs += progress >= 1
            yield
        return done

    def _keep(self, chain: Chain, values: Floats, moves: int) -> None:
        with self._lock:
            self.moves += moves
            if not (chain.breaks_rules or self._is_hopeless) and self._is_better(values):
                self.best, self.version = _Found(chain.lists(), values), self.version + 1
