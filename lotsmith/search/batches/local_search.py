"""The local search: runs of annealing, one after another on each thread, that share the best plan.

A plan is wanted at any time, so the first run is over in moments and each next one is several times as long, up to a
length in proportion to the plan. The last run is timed to end at the deadline. The search works in short turns, so that
its caller decides how much of the cores it gets.
"""

import math
import random
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats
from lotsmith.search.batches.chain import Chain, Lists
from lotsmith.search.batches.cooling import Cooling
from lotsmith.search.batches.lists import batches_of_plan, plan_of_batches
from lotsmith.search.batches.objective import Objective
from lotsmith.search.batches.shop import lay_out, opening_is_barred, staying_close_to
from lotsmith.search.batches.temperatures import Temperatures
from lotsmith.search.plan import Plan

TURN_SECONDS = 0.02
# The moves of a run, for each batch of the plan.
FIRST_EFFORT, EFFORT_GROWTH, MOST_EFFORT = 300, 5, 100_000
# A run has about this many steps, each of so many moves.
STEPS, STEP_MOVES = 200, (100, 15_000)
# A run begins at this share of the cost per batch, or less if it has fewer moves per batch than this.
HEAT, EFFORT_FOR_FULL_HEAT = 0.6, 20_000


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
        self._deadline = math.inf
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
        chain, draws, effort, speed = Chain(self.shop, seed), random.Random(seed), FIRST_EFFORT, math.inf
        while True:
            began, moves = time.monotonic(), effort * self.size
            seconds = 0.99 * (self._deadline - began) - TURN_SECONDS
            is_last = speed * seconds < 2.5 * moves
            moves = int(max(speed * seconds, STEP_MOVES[0])) if is_last else moves
            cooling = self._begin(chain, draws, moves / self.size, is_first=speed == math.inf)
            self._keep(chain, cooling.values, 0)
            step, done = min(max(moves // STEPS, STEP_MOVES[0]), STEP_MOVES[1]), 0
            while True:
                by_clock = (time.monotonic() - began) / seconds if seconds > 0 else 0.0
                progress = by_clock if is_last and seconds > 0 else max(by_clock, done / moves)
                cooling.step(step, min(progress, 1), self.best.values if self.best else None)
                done += step
                self._keep(chain, cooling.values, step)
                self.runs += progress >= 1
                yield
                if progress >= 1:
                    break
            effort, speed = min(effort * EFFORT_GROWTH, MOST_EFFORT), done / max(time.monotonic() - began, 1e-6)

    def _begin(self, chain: Chain, draws: random.Random, effort: float, is_first: bool) -> Cooling:
        best, level = self.best, self._temperatures.level
        if not (best and chain.take(best.lists)) and (best or is_first):
            machines = enumerate(self.ir.machines)
            chain.take([batches_of_plan(self.shop, m, machine, None, draws.getrandbits(16)) for m, machine in machines])
        heat = HEAT * min(effort / EFFORT_FOR_FULL_HEAT, 1) * abs(best.values[level]) / self.size if best else 0.0
        return Cooling(chain, self.objective, self._temperatures, self._temperatures.span(heat), is_slow=not is_first)

    def _keep(self, chain: Chain, values: Floats, moves: int) -> None:
        with self._lock:
            self.moves += moves
            if not (chain.breaks_rules or self._is_hopeless) and self._is_better(values):
                self.best, self.version = _Found(chain.lists(), values), self.version + 1
