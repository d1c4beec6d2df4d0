"""The search as a backend. It works on the IR, where the others take a program.

A small plant that the exact search does not take goes to HiGHS for its proof. The search first finds a plan for HiGHS
to begin with, and goes on beside it, so that a proof that does not come costs little of the plan's quality.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from lotsmith.backends import registry
from lotsmith.backends.reported_bounds import ReportedBounds
from lotsmith.backends.reporter import Reporter, last_progress
from lotsmith.backends.warm_start import rounds
from lotsmith.model.ir import IR
from lotsmith.model.plan.checker import Verdict, verify
from lotsmith.model.plan.outcome import Limits, Listener, Outcome, Progress
from lotsmith.model.plan.result import CONTRADICTION, Level, ResultData, costed, judge, judge_verdict, relative_gap
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Plant
from lotsmith.search.control import choose
from lotsmith.search.control.rounds import POLL_SECONDS, thread_count
from lotsmith.search.control.solve import PROVED, search
from lotsmith.search.plans.tidy import tidy
from lotsmith.support.diagnostics import LotsmithError

_PROVER = "highs"


def solve(plant: Plant, ir: IR, limits: Limits, start: Schedule | None) -> Outcome:
    return _solve(plant, ir, limits, start, partial(verify, plant))


def solve_and_judge(plant: Plant, ir: IR, limits: Limits, start: Schedule | None) -> ResultData:
    """The result, without its seconds. A plan that progress has just shown is not checked again."""
    check = lru_cache(maxsize=1)(partial(verify, plant))
    outcome = _solve(plant, ir, limits, start, check)
    verdict = None if outcome.schedule is None else check(outcome.schedule)
    levels = [Level.of(ir, level) for level in range(len(ir.levels))]
    return judge_verdict(plant, levels, verdict, outcome, registry.SEARCH, 0)


def _solve(
    plant: Plant, ir: IR, limits: Limits, start: Schedule | None, check: Callable[[Schedule], Verdict]
) -> Outcome:
    reporter = Reporter(limits, check)
    limits = replace(limits, report=reporter)
    if _goes_to_the_solver(ir):
        outcome = _WithSolver(plant, ir, limits, reporter).solve(start)
    else:
        outcome = search(ir, limits, start)
    reporter.finish(outcome)
    return outcome


def _goes_to_the_solver(ir: IR) -> bool:
    if choose.is_for_the_exact_search(ir):
        return False
    from lotsmith.ilp.size import estimated_nonzeros

    return choose.is_small_enough_for_a_solver(estimated_nonzeros(ir))


def tidied(
    result: ResultData, ir: IR, limits: Limits, start: Schedule | None, shown: Progress | None = None
) -> ResultData:
    """The result after the last pass over its plan, if the checker finds that no worse.

    A new plan is reported as the progress that follows `shown`, which is the solve's latest.
    """
    if not result.schedule:
        return result
    began = time.monotonic()
    schedule = tidy(ir, result.schedule, start, limits, is_proved=result.status == "optimal")
    last = _unless_worse(result, ir, schedule) if schedule else result
    if shown and last.schedule != result.schedule:
        limits.report(last_progress(last, shown, limits.wants_plans))
    return replace(last, seconds=result.seconds + time.monotonic() - began)


def _unless_worse(result: ResultData, ir: IR, schedule: Schedule) -> ResultData:
    plant = result.plant
    verdict = verify(plant, schedule)
    found = costed(plant, verdict, result.backend)
    if not verdict.valid or found.levels > result.levels:
        return result
    result_with_plan = replace(result, schedule=found.schedule, terms=found.terms)
    if found.levels == result.levels:
        return result_with_plan
    ranks = [Level.of(ir, level) for level in range(len(ir.levels))]
    claims = _merged([_without_new_proofs(result, ranks, found), found])
    judged = judge_verdict(plant, ranks, verdict, replace(claims, reason=result.reason), "", 0)
    return replace(
        result_with_plan,
        status=judged.status,
        objective=judged.objective,
        levels=judged.levels,
        bound=judged.bound,
        bounds=judged.bounds,
        reason=judged.reason,
        rejected_bounds=judged.rejected_bounds or result.rejected_bounds,
    )


def _without_new_proofs(result: ResultData, ranks: list[Level], better: ResultData) -> ResultData:
    """The bound of a level that is still open may be one that a solver only reported, so it must leave a gap."""
    bounds = list(result.bounds)
    for level, (bound, value) in enumerate(zip(bounds, better.levels, strict=True)):
        if bound is None or bound >= result.levels[level] or ranks[level].leaves_room(bound, value):
            continue
        least_gap = max(float(ranks[level].step), 2 * CONTRADICTION * max(abs(value), 1))
        is_refuted = relative_gap(value, bound) < -CONTRADICTION
        bounds[level] = None if is_refuted else value - least_gap
    return replace(result, bound=bounds[0], bounds=tuple(bounds))


class _WithSolver:
    """The search and the solver side by side. Whichever settles the plant ends the other."""

    def __init__(self, plant: Plant, ir: IR, limits: Limits, reporter: Reporter) -> None:
        self.plant = plant
        self.ir = ir
        self.limits = limits
        self.deadline = time.monotonic() + limits.seconds
        self.stop = threading.Event()
        self.levels = [Level.of(ir, level) for level in range(len(ir.levels))]
        self.reporter = reporter
        self.reported = ReportedBounds()  # The solver's, which the results leave out.
        self.searched = Outcome()  # The search's latest.
        self.news = deque[tuple[str, Progress]]()
        self.latest: dict[str, Progress] = {}

    def solve(self, start: Schedule | None) -> Outcome:
        threads = thread_count(self.limits)
        results = []
        for brief in rounds(self.ir, self.limits):
            results.append(self._search(brief, start))
            start = results[-1].schedule or None
            # With a second thread, the search goes on beside the solver.
            if threads > 1 or self._is_over(results):
                break
        if not self._is_over(results):
            if threads > 1:
                results += self._side_by_side(start, threads)
            else:
                report = Listener(self._show_at_once, self.limits.wants_plans)
                results += self._prove(replace(self._left(0.5), report=report), start)
        if not self._is_over(results) and threads == 1:
            results.append(self._search(self._left(), _merged(results).schedule))
        values = min((result.levels for result in results if result.schedule), default=())
        outcome = self.reported.added_to(_merged(results), self.levels, values)
        # Only the first level's bound holds for another plan than the search's own.
        levels = len(self.levels) if outcome.schedule == self.searched.schedule else 1
        return replace(outcome, reason=self._reason(results), reported=self.searched.reported[:levels])

    def _reason(self, results: list[ResultData]) -> str:
        if settling := next(filter(_settles, results), None):
            return settling.reason if settling.status == "infeasible" else PROVED
        return self._why_stop() or ("gap limit" if self._is_over(results) else results[-1].reason)

    def _side_by_side(self, start: Schedule | None, threads: int) -> list[ResultData]:
        """The search's result comes last."""
        with ThreadPoolExecutor(2) as pool:
            proof = pool.submit(self._prove, self._beside(_PROVER, 1), start)
            plans = pool.submit(self._search, self._beside(registry.SEARCH, threads - 1), start)
            both: list[Future[Any]] = [proof, plans]
            try:
                # A search that has stalled leaves the solver its time, unless there is no limit to that.
                while not (proof.done() and plans.done()):
                    wait([one for one in both if not one.done()], POLL_SECONDS, FIRST_COMPLETED)
                    self._show_news()
                    ended = [*(proof.result() if proof.done() else ()), *([plans.result()] if plans.done() else ())]
                    if self._is_over(ended) or (plans.done() and self.deadline == math.inf):
                        break
            finally:
                self.stop.set()
        return [*proof.result(), plans.result()]

    def _beside(self, source: str, threads: int) -> Limits:
        """The limits of one of the two. Its progress waits for the caller's thread."""
        report = Listener(lambda progress: self.news.append((source, progress)), self.limits.wants_plans)
        return replace(self._left(), threads=threads, stop=self.stop, report=report)

    def _search(self, limits: Limits, start: Schedule | None) -> ResultData:
        self.searched = search(self.ir, limits, start)
        # Results are merged by their bounds, so those that may not prove anything wait until the end.
        return judge(self.plant, self.ir, replace(self.searched, reported=()), "", 0)

    def _prove(self, limits: Limits, start: Schedule | None) -> list[ResultData]:
        """Nothing if the solver cannot take the plant after all."""
        try:
            if self.ir.counts_plan_changes:
                return self._bound_without_plan_changes(limits, start)
            return [self._ask_solver(self.plant, limits, start)]
        except (LotsmithError, MemoryError):
            return []

    def _bound_without_plan_changes(self, limits: Limits, start: Schedule | None) -> list[ResultData]:
        """A program cannot count them. Leaving that cost out keeps the bounds valid, up to the first level with it."""
        plant = self.plant
        last = next(n for n, level in enumerate(plant.objective) if level.plan_changes)
        if plant.objective[last].plan_changes < 0:
            return []
        machines = tuple(replace(machine, previous=None) for machine in plant.machines)
        relaxed = replace(plant, machines=machines, objective=plant.objective[: last + 1])
        found = self._ask_solver(relaxed, replace(limits, report=Limits.report), start)
        # Its plan is costed again, now with the changes, and the start may be the better of the two.
        results = [judge(plant, self.ir, replace(_merged([found]), reason=found.reason), "", 0)]
        if start:
            results.append(judge(plant, self.ir, Outcome(start), "", 0))
        return [judge(plant, self.ir, replace(_merged(results), reason=found.reason), "", 0)]

    def _ask_solver(self, plant: Plant, limits: Limits, start: Schedule | None) -> ResultData:
        from lotsmith.backends.driver import Driver

        driver = Driver(plant, _PROVER, "flow", cuts=False, warm_start=False)
        result = driver.solve(limits, start, adds_reported_bound=False)
        self.reported = driver.reported
        return result

    def _show_at_once(self, progress: Progress) -> None:
        """The driver spaces out its plans itself, and may not report again for long."""
        self.reporter.offer(progress.schedule)
        self.reporter.check_waiting()
        self.reporter(progress)

    def _show_news(self) -> None:
        """Reports the better plan and the better bound of the two, on the level that the further one has reached."""
        while self.news:
            source, news = self.news.popleft()
            if news.message:
                self.reporter(news)
            else:
                self.latest[source] = news
                self.reporter.offer(news.schedule, source)
        if not self.latest:
            return
        self.reporter.check_if_due()
        level = max(news.level for news in self.latest.values())
        on_level = {source: news for source, news in self.latest.items() if news.level == level}
        values = [news.objective for news in on_level.values() if news.objective is not None]
        if checked := self.reporter.best:
            values.append(float(checked.levels[level]))
        objective = min(values, default=None)
        bounds = {source: news.bound for source, news in on_level.items() if news.bound is not None}
        if _PROVER in bounds and not self.levels[level].leaves_room(bounds[_PROVER], objective):
            del bounds[_PROVER]
        # The reporter gives the value of a plan that it was offered, once that has passed.
        is_offered = self.reporter.wants_plans and any(news.schedule for news in on_level.values())
        self.reporter(Progress(None if is_offered else objective, max(bounds.values(), default=None), level))

    def _left(self, share: float = 1.0) -> Limits:
        return replace(self.limits, seconds=max(self.deadline - time.monotonic(), 0) * share)

    def _why_stop(self) -> str:
        return "interrupted" if self.limits.stop.is_set() else "time limit" * (time.monotonic() >= self.deadline)

    def _is_settled(self, results: list[ResultData]) -> bool:
        return any(map(_settles, results))

    def _is_over(self, results: list[ResultData]) -> bool:
        def is_within_gap(result: ResultData) -> bool:
            pairs = list(zip(result.levels, result.bounds, strict=False))
            return bool(pairs) and all(
                bound is not None and relative_gap(value, bound) <= self.limits.gap for value, bound in pairs
            )

        return bool(self._why_stop()) or self._is_settled(results) or any(map(is_within_gap, results))


def _settles(result: ResultData) -> bool:
    return result.status in ("optimal", "infeasible")


def _merged(results: list[ResultData]) -> Outcome:
    """The best plan, the earliest among equals, and the best bounds that hold for it."""
    best = min((result for result in results if result.schedule), key=lambda result: result.levels, default=None)
    levels = best.levels if best else ()

    def bound_on(level: int) -> float:
        # A level's bound holds among the plans that are no worse than the result's own on the levels before.
        valid = (r for r in results if level == 0 or (r.levels and all(map(float.__le__, levels[:level], r.levels))))
        return max((bound for r in valid if (bound := r.bounds[level]) is not None), default=-math.inf)

    bounds = tuple(map(bound_on, range(max(len(levels), 1))))
    return Outcome(best.schedule if best else None, bounds, any(result.status == "infeasible" for result in results))
