"""Solves a plant as integer programs on one backend.

The search supplies a first plan and cuts. Then each level of the objective gets a program of its own, in which the
levels before it are held at their values. The next level begins once this one is proved or within the gap asked for.
Every plan that the solver returns goes through the checker before it replaces the best one.
What a user has added from Python is part of each program, and of each check.
"""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from lotsmith.backends import registry
from lotsmith.backends.protocol import Answer, Request
from lotsmith.backends.reported_bounds import ReportedBounds
from lotsmith.backends.reporter import Reporter
from lotsmith.backends.scaling import Scaled
from lotsmith.backends.supervisor import supervise, why_stop
from lotsmith.ilp.additions.checking import Additions
from lotsmith.ilp.additions.expansion import expand_for
from lotsmith.ilp.flow import CUT_SCOPE
from lotsmith.ilp.model import Model, check_formulation, formulate
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plan.checker import Verdict, verify
from lotsmith.model.plan.details import ProgramStatistics, SolverClaim, Status
from lotsmith.model.plan.outcome import Limits, Outcome, Progress
from lotsmith.model.plan.result import Level, ResultData, costed, judge_verdict, proves, relative_gap, tightened
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Number, Plant
from lotsmith.search.bounds.cut import Cut
from lotsmith.support.memory import MemoryLimitError, memory_limit

_CUT_SHARE = 0.3  # Of the time that is left.
_TOLERANCES = (1e-6, 1e-9)
_LAST_DIGIT = 1e-15  # Covers the rounding of an exact value to a float.


class Driver:
    """One solve. Making it refuses what cannot be done, before any long work."""

    def __init__(
        self,
        plant: Plant,
        backend: str,
        formulation: str,
        cuts: bool,
        warm_start: bool,
        memory_bytes: int | None = None,
        additions: Additions | None = None,
    ) -> None:
        self.plant = plant
        self.backend = backend
        self.formulation = formulation
        solver, self.variant = registry.find(backend)
        began = time.monotonic()
        self.additions = additions or Additions()
        self.ir = expand_for(plant, self.additions.quantities)
        check_formulation(self.ir, formulation)
        self.uses_cuts = cuts and formulation == "flow" and CUT_SCOPE.covers(self.ir)
        self.warm_start = warm_start and formulation != "printed"
        self.needs_kernels = self.uses_cuts or self.warm_start
        self.levels = self.additions.levels(self.ir)
        bare = None
        with suppress(MemoryLimitError), memory_limit(memory_bytes):  # The solve then ends at the same limit.
            bare = formulate(self.ir, formulation, additions=additions).program if solver.accept else None
        self.statistics = ProgramStatistics(formulation, build_seconds=time.monotonic() - began)
        self.notes = solver.accept(bare, self.variant) if solver.accept and bare else ()
        self.limits = Limits()
        self.deadline = math.inf
        self.cuts: list[list[Cut]] = []
        self.best: Verdict | None = None
        self.variables: Mapping[str, Number] = {}  # The user's, with the best plan.
        self.rejected: Verdict | None = None
        self.reporter = Reporter(self.limits, self._verdict_on)
        self.reported = ReportedBounds()  # On the last level that the solver worked on, if it ended without a bound.

    def solve(self, limits: Limits, start: Schedule | None, *, adds_reported_bound: bool = True) -> ResultData:
        """A caller who compares the result's bounds with other plans must leave the reported bound out of them."""
        began = time.monotonic() - self.statistics.build_seconds
        self.reporter = Reporter(limits, self._verdict_on)
        self.limits = replace(limits, report=self.reporter)
        self.deadline = began + limits.seconds
        for note in self.notes:
            self.reporter(Progress(message=note))
        self._start_from(start)
        if self.warm_start:
            from lotsmith.backends.warm_start import first_plan

            if (found := first_plan(self.ir, self._left(), start)) is not start:
                self._start_from(found)
            self._keep_shown_plan(0)
        if self.formulation == "printed":
            result = self._solve_printed()
        else:
            outcome = self._solve_levels()
            result = self._judge(self._with_reported_bound(outcome) if adds_reported_bound else outcome)
        return replace(
            with_variables(result, self.variables), seconds=time.monotonic() - began, program=self.statistics
        )

    def _start_from(self, schedule: Schedule | None) -> None:
        if schedule is None:
            return
        verdict = self._consider(schedule, None)
        if verdict.violations:
            self.reporter(Progress(message=f"a starting plan is dropped, since {verdict.violations[0].message}"))
        self.reporter.show()

    def _solve_levels(self) -> Outcome:
        outcome = Outcome()
        for level in range(len(self.ir.levels)):
            try:
                answer = self._solve_level(level)
            except MemoryLimitError:
                answer = Answer(reason="memory limit")
            infeasible = answer.infeasible and level == 0
            outcome = Outcome(bounds=(*outcome.bounds, answer.bound), infeasible=infeasible, reason=answer.reason)
            shown = -math.inf if self.rejected else self._with_reported_bound(outcome).bounds[level]
            self._report(level, self._best_value(level), shown)
            if not self._settled(level, answer.bound):
                break
        return outcome

    def _with_reported_bound(self, outcome: Outcome) -> Outcome:
        return self.reported.added_to(outcome, self.levels, self.best.levels if self.best else ())

    def _solve_level(self, level: int) -> Answer:
        """A solver may end on values that are whole only within its tolerance. It then gets a stricter one."""
        answer = Answer(reason=self._why_stop())
        if answer.reason:
            return answer
        # A level at its least value needs no solver, but the result still gives the size of a program.
        if self.best and self.levels[level].is_proved(-math.inf, self.best.levels[level]):
            if level == 0:
                with suppress(MemoryLimitError):
                    self._build(level, with_cuts=False)
            self.cuts.append([])
            return answer
        model = self._build(level, self.uses_cuts)
        scaled = Scaled(model.program, self.levels[level].step)
        for tolerance in _TOLERANCES:
            earlier = answer
            self.rejected = None
            answer = self._ask(model, scaled, level, tolerance)
            answer = replace(answer, bound=max(answer.bound, earlier.bound))
            if answer.values is None:
                break
            verdict = self._consider(model.schedule_of(answer.values), model.variables_of(answer.values))
            self._keep_shown_plan(level)
            if not verdict.valid:
                self.rejected = verdict
                self.reported = ReportedBounds()
            finished = relative_gap(model.program.cost_of(answer.values), answer.bound) < _TOLERANCES[0]
            # Like the search, a solver that cannot tell the best plans apart needs to be right only to a millionth.
            if finished and self.best and (scaled.is_too_fine or tolerance == _TOLERANCES[-1]):
                value = float(self.best.levels[level])
                if scaled.is_within_a_millionth(value, answer.bound):
                    answer = replace(answer, bound=max(answer.bound, value + abs(value) * _LAST_DIGIT))
            if self._settled(level, answer.bound) or not finished or self._why_stop():
                break
        else:
            return replace(answer, reason="the solver finished, but its arithmetic cannot tell the best plans apart")
        return answer

    def _solve_printed(self) -> ResultData:
        """The solver's claims are about another problem. They only stand beside the checker's findings."""
        try:
            model = self._build(0, with_cuts=False)
        except MemoryLimitError:
            claim = SolverClaim("unknown", None, None)
            return ResultData(self.plant, "unknown", self.backend, 0, reason="memory limit", solver_claim=claim)
        step = self.levels[0].step
        answer = self._ask(model, Scaled(model.program, step), 0, _TOLERANCES[0])
        result = ResultData(self.plant, "unknown", self.backend, 0, reason=answer.reason)
        value = None
        status: Status = "infeasible" if answer.infeasible else "unknown"
        if answer.values is not None and (fault := model.program.fault(answer.values)):
            result = replace(result, reason=f"the solver's values are no solution: {fault}", rejected_plan=(fault,))
        elif answer.values is not None:
            exact = round(Fraction(model.program.cost_of(np.rint(answer.values))) / step) * step
            status = "optimal" if proves(answer.bound, exact, step) else "feasible"
            value = float(exact)
            verdict = verify(self.plant, model.schedule_of(answer.values))
            self.reporter.keep(verdict)
            self._report_event(0, value)
            result = costed(self.plant, verdict, self.backend, reason=answer.reason)
        claimed = max(answer.bound, self.reported.latest(Level(step, -math.inf), value))
        bound = float(tightened(claimed, step)) if math.isfinite(claimed) else None
        return replace(result, solver_claim=SolverClaim(status, value, bound))

    def _build(self, level: int, with_cuts: bool) -> Model:
        began = time.monotonic()
        if with_cuts:
            from lotsmith.search.control.cuts import price_cuts

            quiet = replace(self._left(_CUT_SHARE), report=Limits.report)
            self.cuts.append(price_cuts(self.ir, self.ir.levels[level], quiet))
        held = self.best.levels[:level] if self.best else ()
        with memory_limit(self.limits.memory_bytes):
            model = formulate(self.ir, self.formulation, level + 1, held, self.cuts, self.additions)
        known = self.statistics
        program = model.program
        if known.columns is None:
            known = replace(known, columns=program.columns, rows=program.rows, nonzeros=program.nonzeros)
        self.statistics = replace(known, build_seconds=known.build_seconds + time.monotonic() - began)
        return model

    def _ask(self, model: Model, scaled: Scaled, level: int, tolerance: float) -> Answer:
        if reason := self._why_stop():
            return Answer(reason=reason)
        limits = self.limits
        self.reported = ReportedBounds(self.best.levels[:level] if self.best else ())
        cost = self._best_value(level)

        def report(event: Answer) -> None:
            nonlocal cost
            if (values := event.values) is not None:
                self.reporter.offer_check(lambda: self._verdict_on_values(model, values), self.backend)
                if math.isfinite(found := model.program.cost_of(values)):
                    cost = found if cost is None else min(cost, found)
            self.reported.add(scaled.bound(event.bound))
            self._report_event(level, cost)

        request = Request(
            deadline=self.deadline,
            relative_gap=limits.gap,
            absolute_gap=scaled.absolute_gap(limits.gap),
            tolerance=tolerance,
            threads=limits.threads,
            seed=limits.seed,
            start=model.values_of(self.best.schedule, self.variables) if self.best else None,
            variant=self.variant,
            stop=limits.stop,
            report=report,
        )

        def poll() -> None:
            self._report_event(level, cost)

        began = time.monotonic()
        poll()
        answer = supervise(self.backend, scaled.program, request, limits.memory_bytes, poll)
        spent = self.statistics.solve_seconds + time.monotonic() - began
        self.statistics = replace(self.statistics, solve_seconds=spent)
        if math.isfinite(answer.bound):
            self.reported = ReportedBounds()
        return replace(answer, bound=scaled.bound(answer.bound))

    def _report_event(self, level: int, cost: float | None) -> None:
        """`cost` is the solver's own figure for its best plan. The checker's may be lower."""
        self.reporter.check_if_due()
        checked = self.reporter.best
        if self.formulation == "printed":
            # Its figures are of another problem, so they never stand beside a checked plan.
            bound = self.reported.latest(Level(self.levels[0].step, -math.inf), cost)
            self.reporter(Progress() if checked else Progress(cost, _finite(bound)))
            return
        values = [cost, float(checked.levels[level]) if checked else None]
        least = min((value for value in values if value is not None), default=None)
        self._report(level, cost, self.reported.latest(self.levels[level], least))

    def _report(self, level: int, cost: float | None, bound: float) -> None:
        self.reporter(Progress(None if self.reporter.wants_plans else cost, _finite(bound), level))

    def _best_value(self, level: int) -> float | None:
        return float(self.best.levels[level]) if self.best else None

    def _verdict_on(self, schedule: Schedule) -> Verdict:
        return self.additions.verify(self.plant, schedule, self._variables_for(schedule, None))

    def _verdict_on_values(self, model: Model, values: Floats) -> Verdict:
        schedule = model.schedule_of(values)
        return self.additions.verify(self.plant, schedule, self._variables_for(schedule, model.variables_of(values)))

    def _variables_for(self, schedule: Schedule, given: Mapping[str, Number] | None) -> Mapping[str, Number]:
        if given is None or len(given) < len(self.additions.variables):
            return self.additions.variables_for(self.plant, schedule)
        return given

    def _consider(self, schedule: Schedule, variables: Mapping[str, Number] | None) -> Verdict:
        """Checks a plan, and keeps it if it is valid and the best so far."""
        variables = self._variables_for(schedule, variables)
        verdict = self.additions.verify(self.plant, schedule, variables)
        if verdict.valid and (self.best is None or self._is_better(verdict, self.best)):
            self.best = verdict
            self.variables = variables
            self.reporter.keep(verdict)
        return verdict

    def _keep_shown_plan(self, level: int) -> None:
        """The result is no worse than a plan that progress has shown. Ties are left, so that listening changes none."""
        self.reporter.check_waiting()
        shown = self.reporter.best
        if shown and (self.best is None or shown.levels[: level + 1] < self.best.levels[: level + 1]):
            self._consider(shown.schedule, None)

    def _is_better(self, new: Verdict, old: Verdict) -> bool:
        for level, value, known in zip(self.levels, new.levels, old.levels, strict=True):
            if abs(value - known) > level.tolerance / 10 * max(abs(float(known)), 1):
                return value < known
        return new.levels < old.levels

    def _settled(self, level: int, bound: float) -> bool:
        if self.best is None or self.rejected is not None:
            return False
        value = self.best.levels[level]
        within_gap = self.limits.gap > 0 and relative_gap(float(value), bound) <= self.limits.gap
        return within_gap or self.levels[level].is_proved(bound, value)

    def _judge(self, outcome: Outcome) -> ResultData:
        """A solver whose plan is rejected loses its claims, but an earlier plan still stands."""
        if self.rejected is None:
            return self._result(self.best, outcome)
        rejection = self._result(self.rejected, Outcome())
        if self.best is None:
            return rejection
        result = self._result(self.best, Outcome(reason=rejection.reason))
        return replace(result, rejected_plan=tuple(map(str, rejection.violations)))

    def _result(self, verdict: Verdict | None, claims: Outcome) -> ResultData:
        return judge_verdict(self.plant, self.levels, verdict, claims, self.backend, 0)

    def _left(self, share: float = 1.0) -> Limits:
        return replace(self.limits, seconds=max(self.deadline - time.monotonic(), 0) * share)

    def _why_stop(self) -> str:
        return why_stop(self.limits.stop, self.deadline)


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def with_variables(result: ResultData, variables: Mapping[str, Number]) -> ResultData:
    values = {name: float(value) for name, value in variables.items()}
    return replace(result, details={"variables": values}) if values else result
