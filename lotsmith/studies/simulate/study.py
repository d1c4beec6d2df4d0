"""Plays a plant's horizon many times with random demand and scrap, under three policies.

All three meet the same draws on each day, so their differences are estimated from pairs, which needs far fewer days.
"""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from numbers import Real
from statistics import fmean, stdev
from typing import Any, Unpack

from scipy.special import stdtrit

from lotsmith.jobs.job import Job, Record, allowance_for
from lotsmith.jobs.runner import Runner
from lotsmith.model.ir import expand
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import Plant, Time
from lotsmith.model.plant.durations import seconds_of, whole_slots
from lotsmith.model.plant.findings import listed
from lotsmith.model.plant.pins import pins_in_force
from lotsmith.options import SolveOptions, check_plant
from lotsmith.report.pages.study import Chart, Estimate, Series, StudyPage, Table
from lotsmith.report.terminal import Cell, counted, number, percent
from lotsmith.report.wording import duration_label
from lotsmith.studies.running import STOPPED_EARLY, Running, check_count, runner_for
from lotsmith.studies.simulate import policies
from lotsmith.studies.simulate.day import Draws
from lotsmith.studies.simulate.dispatcher import Cards
from lotsmith.studies.simulate.kanban import SCOPE
from lotsmith.support.diagnostics import LotsmithError

CONFIDENCE = 0.95
MOST_NOISE = 2
# The morning's plan is solved once for all days, so it can be given more time than a replan.
MORNING_FACTOR = 10
_LONG_SECONDS = 7200
KEYED_OPTIONS = ("time_limit", "threads", "memory", "seed")

POLICIES = {"replan": "Replanning", "morning": "Morning's plan", "kanban": "Kanban"}
_PAIRS = (("replan", "kanban"), ("morning", "kanban"), ("replan", "morning"))
_MEASURES = {
    "objective": "Objective",
    "backorders": "Backorders",
    "late_orders": "Late orders",
    "coverage": "Coverage %",
    "changeovers": "Changeovers",
}


class NoMorningPlanError(LotsmithError):
    """There is no plan to begin the day with."""


@dataclass(frozen=True)
class MorningPlan:
    """How the solve of the first plan ended."""

    status: str
    objective: float
    gap: float | None


@dataclass(frozen=True)
class Simulation:
    """What each policy cost on each day. The policies are "replan", "morning" and "kanban".

    Attributes:
        plant: The plant that was played.
        draws: The seed, the noise, and the mean scrap in slots.
        every: The slots between replans.
        cards: The Kanban rule's batch and lead, in slots. None if the study was stopped before they were tuned.
        morning: The status, objective and gap of the first plan. None if the study was stopped before that was solved.
        days: For each day and policy, its measures: "objective", each term, "coverage", "changeovers",
            "broken_rules", "starved_slots", and with orders "late_orders". That counts them, and the term of the same
            name is "weighted_late_orders".
        solves: How many plans were solved.
        proved: How many of those ended in a proof. If all did, the same seed gives the same days.
        stopped: Whether `stop` ended the study early. `days` then has those that were played to their end.
    """

    plant: Plant
    draws: Draws
    every: int
    cards: Cards | None
    morning: MorningPlan | None
    days: tuple[Mapping[str, Mapping[str, float]], ...]
    solves: int
    proved: int
    stopped: bool = False

    def estimate(self, measure: str, policy: str, against: str | None = None) -> Estimate:
        """A policy's mean, or its mean difference from another on the same days, with Student's interval.

        Args:
            measure: What to average, such as "objective".
            policy: Whose days, such as "replan".
            against: The policy to subtract, such as "kanban".

        Returns:
            The mean, with its interval if there are two days or more.

        Raises:
            LotsmithError: The study was stopped before any day had ended.
        """
        if not self.days:
            raise LotsmithError("the simulation was stopped before any day had ended, so it has no estimates")
        values = [day[policy][measure] - (day[against][measure] if against else 0) for day in self.days]
        mean = fmean(values)
        if len(values) < 2:
            return Estimate(mean)
        margin = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)) * stdev(values) / math.sqrt(len(values))
        return Estimate(mean, mean - margin, mean + margin)

    def to_dict(self) -> dict[str, Any]:
        return {
            "runs": len(self.days),
            "seed": self.draws.seed,
            "noise": self.draws.noise,
            "scrap_slots": float(self.draws.scrap),
            "every_slots": self.every,
            "kanban": {"batch_slots": self.cards.batch, "lead_slots": self.cards.lead} if self.cards else None,
            "morning": asdict(self.morning) if self.morning else None,
            "solves": self.solves,
            "proved": self.proved,
            "confidence": CONFIDENCE,
            "policies": {policy: self._estimates(policy) for policy in POLICIES},
            "differences": {f"{policy} - {other}": self._estimates(policy, other) for policy, other in _PAIRS},
            "days": list(self.days),
            **({"stopped": True} if self.stopped else {}),
        }

    def csv_rows(self) -> list[Sequence[Cell]]:
        days = enumerate(self.days, 1)
        names = self._all_measures()
        rows: list[Sequence[Cell]] = [
            [run, policy, *(measures[name] for name in names)] for run, day in days for policy, measures in day.items()
        ]
        return [["run", "policy", *names], *rows]

    def page(self) -> StudyPage:
        title = f"Simulation: {self.plant.title}" if self.plant.title else "Simulation"
        if not (self.days and self.cards):
            return StudyPage(title, f"{STOPPED_EARLY}No day had ended.", [])
        time = self.plant.time
        shown = {measure: label for measure, label in _MEASURES.items() if measure in self._all_measures()}
        rows = [[label, *(_label(self.estimate(m, policy)) for m in shown)] for policy, label in POLICIES.items()]
        differences = [
            [f"{POLICIES[policy]} - {POLICIES[other]}", *(_label(self.estimate(m, policy, other)) for m in shown)]
            for policy, other in _PAIRS
        ]
        intervals = f"Means per day, with {percent(CONFIDENCE)} confidence intervals." if len(self.days) > 1 else ""
        charts = [
            Chart(label, "bar", list(POLICIES.values()), [Series(label, [self.estimate(m, p) for p in POLICIES])])
            for m, label in shown.items()
        ]
        return StudyPage(
            title,
            STOPPED_EARLY * self.stopped + self._verdict(),
            [
                Table("Policies", ("Policy", *shown.values()), rows, intervals),
                Table("Differences on the same days", ("Policies", *shown.values()), differences),
                *charts,
            ],
            findings=self._findings(),
            facts=[
                ("Days", f"{len(self.days)}, seed {self.draws.seed}"),
                ("Demand noise", f"{percent(self.draws.noise)} of each hour's demand"),
                ("Scrap", f"{number(self.draws.scrap * time.slot_seconds / 60)} min of output per changeover"),
                ("Replanning", f"every {duration_label(time, self.every)}"),
                ("Kanban batch", duration_label(time, self.cards.batch)),
                ("Kanban lead", duration_label(time, self.cards.lead)),
            ],
        )

    def _all_measures(self) -> list[str]:
        """A day from an earlier release's journal lacks the measures that came later."""
        return min((list(day["kanban"]) for day in self.days), key=len, default=[])

    def _estimates(self, policy: str, against: str | None = None) -> dict[str, dict[str, float | None]]:
        estimates = {measure: self.estimate(measure, policy, against) for measure in self._all_measures()}
        return {measure: {"mean": e.value, "low": e.low, "high": e.high} for measure, e in estimates.items()}

    def _verdict(self) -> str:
        difference = self.estimate("objective", "replan", "kanban")
        kanban = self.estimate("objective", "kanban").value
        if difference.low is None or difference.high is None or difference.low <= 0 <= difference.high:
            return f"In {counted(len(self.days), 'day')}, replanning and the Kanban rule do not clearly differ in cost."
        share = f" ({abs(difference.value) / kanban:.1%})" if min(kanban, kanban + difference.value) > 0 else ""
        side = "less" if difference.value < 0 else "more"
        return f"Replanning costs {number(abs(difference.value))}{share} {side} per day than the Kanban rule."

    def _findings(self) -> list[str]:
        findings = []
        if unproved := self.solves - self.proved:
            findings.append(f"{unproved} of {self.solves} solves ended without a proof, so another run may differ.")
        for policy, label in POLICIES.items():
            if broken := round(sum(day[policy]["broken_rules"] for day in self.days)):
                findings.append(f"{label} had to break a rule of the plant {counted(broken, 'time')}.")
            if starved := fmean(day[policy].get("starved_slots", 0) for day in self.days):
                minutes = number(round(starved * float(self.plant.time.slot_seconds) / 60, 1))
                findings.append(f"{label}: runs stood for {minutes} min a day for lack of components.")
        if pinned := [machine.name for machine in self.plant.machines if pins_in_force(self.plant, machine)]:
            findings.append(f"Under Kanban, the morning's plan was kept up to the last pin on {listed(pinned)}.")
        return findings


def simulate(
    plant: Plant,
    *,
    runs: int = 30,
    noise: float = 0.25,
    scrap: str | dt.timedelta = "2min",
    every: str | dt.timedelta = "1h",
    batch: str | dt.timedelta | None = None,
    time_limit: float | None = 5,
    threads: int = 1,
    memory: float | None = None,
    seed: int = 0,
    **running: Unpack[Running],
) -> Simulation:
    """Plays the horizon many times with noise: with replanning, on the morning's plan, and by the Kanban rule.

    Args:
        plant: The plant. Its demand is the forecast.
        runs: The days to play.
        noise: The standard deviation of an hour's demand, as a share of its forecast.
        scrap: The running time whose output is lost after a changeover, on average.
        every: The interval between replans.
        batch: The Kanban rule's standard batch; by default its best.
        time_limit: Seconds for each replan. The morning's plan has ten times as long.
        threads: Threads for each solve.
        memory: The most memory for each solve, in MB.
        seed: The seed of the draws and of the solves.
        **running: `jobs`, `cluster`, `journal`, `progress` and `stop`, as for `compare`.

    Returns:
        Each policy's costs on each day. Its `estimate` gives means with confidence intervals.

    Raises:
        LotsmithError: An option is wrong, there is no plan to begin with, or a day could not be played.
    """
    check_plant(plant)
    options = SolveOptions.among(locals())
    check_count("runs", runs)
    if not (isinstance(noise, Real) and 0 <= noise <= MOST_NOISE):
        raise LotsmithError(f"--noise must be from 0 to {MOST_NOISE}, such as 0.25 for 25%")
    draws = Draws(seed, 0, noise, Fraction(seconds_of(scrap, plant.time, "--scrap")) / plant.time.slot_seconds)
    interval = _slots(every, plant.time, "--every")
    standard = None if batch is None else _slots(batch, plant.time, "--batch")
    SCOPE.require(expand(plant))
    runner = runner_for(running)
    _warn_if_long(runner, runs * ((plant.time.slots - 1) // interval), options.seconds)
    # This is what a stop leaves. Each step that finishes adds to it.
    so_far = Simulation(plant, draws, interval, cards=None, morning=None, days=(), solves=0, proved=0, stopped=True)

    if (first := _plan_morning(plant, options, runner)) is None:
        return so_far
    plan: Schedule = tuple(Segment(**segment) for segment in first["schedule"])
    morning = MorningPlan(first["status"], first["objective"], first["gap"])
    so_far = replace(so_far, morning=morning, solves=1, proved=int(morning.status == "optimal"))

    tuning = Job("the Kanban settings", policies.tune_cards, (plant, draws, standard, plan), searches=False)
    if not (tuned := runner.records([tuning])):
        return so_far
    cards = Cards(**tuned[0])

    def job_of(day: int) -> Job:
        arguments = (plant, replace(draws, day=day), plan, cards, interval)
        return Job(f"day {day}", policies.play_day, arguments, options=options, keyed=KEYED_OPTIONS)

    days = runner.records([job_of(day) for day in range(1, runs + 1)])
    return replace(
        so_far,
        cards=cards,
        days=tuple(day["policies"] for day in days),
        solves=so_far.solves + sum(day["solves"] for day in days),
        proved=so_far.proved + sum(day["proved"] for day in days),
        stopped=len(days) < runs,
    )


def _warn_if_long(runner: Runner, replans: int, seconds_each: float) -> None:
    if _LONG_SECONDS < (seconds := replans * seconds_each) < math.inf:
        runner.tell(
            f"this takes {replans:,} replans, and up to {number(round(seconds / 3600, 1))} h of one core "
            "if they are not proved; a longer --every or fewer --runs shortens it"
        )


def _plan_morning(plant: Plant, options: SolveOptions, runner: Runner) -> Record | None:
    """None if the study is stopped first."""
    seconds = options.seconds * MORNING_FACTOR
    job = Job(
        "the morning's plan",
        policies.plan_morning,
        (plant,),
        allowance_for(seconds),
        options=replace(options, time_limit=seconds),
        keyed=KEYED_OPTIONS,
    )
    if not (records := runner.records([job])):
        return None
    (morning,) = records
    if morning["status"] == "infeasible":
        raise NoMorningPlanError("the plant is infeasible, so there is no day to play; `lotsmith solve` says why")
    if not morning["schedule"]:
        raise NoMorningPlanError("no plan for the morning was found in time; raise --time-limit")
    return morning


def _slots(duration: str | dt.timedelta, time: Time, option: str) -> int:
    if not (slots := whole_slots(seconds_of(duration, time, option), time)):
        raise LotsmithError(f"{option} must be above 0")
    return slots


def _label(estimate: Estimate) -> str:
    """With no more decimals than two digits of the margin need."""
    if estimate.high is None or (margin := estimate.high - estimate.value) < 0.001:
        return number(estimate.value)
    decimals = max(1 - math.floor(math.log10(margin)), 0)
    return f"{estimate.value:z,.{decimals}f} ± {margin:,.{decimals}f}"
