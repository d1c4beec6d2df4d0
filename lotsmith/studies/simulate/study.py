"""A day played many times under three policies, on the same draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from lotsmith.jobs.job import Job, Record, allowance_for
from lotsmith.jobs.runner import Runner
from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import Plant
from lotsmith.report.study_page import Chart, Estimate, Series, StudyPage, Table
from lotsmith.report.terminal import Cell, counted, number, percent
from lotsmith.report.wording import duration_label
from lotsmith.studies.simulate import policies
from lotsmith.studies.simulate.day import Draws
from lotsmith.studies.simulate.kanban import Cards
from lotsmith.support.diagnostics import LotsmithError

CONFIDENCE = 0.95
# The morning's plan is solved once for all days, so it can be given more time than a replan.
MORNING_FACTOR = 10

POLICIES = {"replan": "Replanning", "morning": "Morning's plan", "kanban": "Kanban"}
_PAIRS = (("replan", "kanban"), ("morning", "kanban"), ("replan", "morning"))
_MEASURES = {
    "objective": "Objective",
    "backorders": "Backorders",
    "coverage": "Coverage %",
    "changeovers": "Changeovers",
}


class NoMorningPlanError(LotsmithError):
    """There is no plan to begin the day with."""


@dataclass(frozen=True)
class Simulation:
    plant: Plant
    draws: Draws
    every: int
    cards: Cards
    morning: Record
    days: Sequence[Record]

    def estimate(self, measure: str, policy: str, against: str | None = None) -> Estimate:
        """A policy's mean, or its mean difference from another on the same days, with Student's interval."""
        results = [day["policies"] for day in self.days]
        values = [day[policy][measure] - (day[against][measure] if against else 0) for day in results]
        mean = fmean(values)
        if len(values) < 2:
            return Estimate(mean)
        margin = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)) * stdev(values) / math.sqrt(len(values))
        return Estimate(mean, mean - margin, mean + margin)

    @property
    def solves(self) -> int:
        return 1 + sum(day["solves"] for day in self.days)

    @property
    def proved(self) -> int:
        return (self.morning["status"] == "optimal") + sum(day["proved"] for day in self.days)

    def to_dict(self) -> dict[str, Any]:
        return {
            "runs": len(self.days),
            "seed": self.draws.seed,
            "noise": self.draws.noise,
            "scrap_slots": float(self.draws.scrap),
            "every_slots": self.every,
            "kanban": {"batch_slots": self.cards.batch, "lead_slots": self.cards.lead},
            "morning": {key: value for key, value in self.morning.items() if key != "schedule"},
            "solves": self.solves,
            "proved": self.proved,
            "confidence": CONFIDENCE,
            "policies": {policy: self._estimates(policy) for policy in POLICIES},
            "differences": {f"{policy} - {other}": self._estimates(policy, other) for policy, other in _PAIRS},
            "days": [day["policies"] for day in self.days],
        }

    def csv_rows(self) -> list[Sequence[Cell]]:
        days = enumerate((day["policies"] for day in self.days), 1)
        rows = [[run, policy, *measures.values()] for run, day in days for policy, measures in day.items()]
        return [["run", "policy", *self._all_measures()], *rows]

    def page(self) -> StudyPage:
        time = self.plant.time
        rows = [[label, *(_label(self.estimate(m, policy)) for m in _MEASURES)] for policy, label in POLICIES.items()]
        differences = [
            [f"{POLICIES[policy]} - {POLICIES[other]}", *(_label(self.estimate(m, policy, other)) for m in _MEASURES)]
            for policy, other in _PAIRS
        ]
        intervals = f"Means per day, with {percent(CONFIDENCE)} confidence intervals." if len(self.days) > 1 else ""
        charts = [
            Chart(label, "bar", list(POLICIES.values()), [Series(label, [self.estimate(m, p) for p in POLICIES])])
            for m, label in _MEASURES.items()
        ]
        return StudyPage(
            f"Simulation: {self.plant.title}" if self.plant.title else "Simulation",
            self._verdict(),
            [
                Table("Policies", ("Policy", *_MEASURES.values()), rows, intervals),
                Table("Differences on the same days", ("Policies", *_MEASURES.values()), differences),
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
        return list(self.days[0]["policies"]["kanban"])

    def _estimates(self, policy: str, against: str | None = None) -> dict[str, dict[str, float | None]]:
        estimates = {measure: self.estimate(measure, policy, against) for measure in self._all_measures()}
        return {measure: {"mean": e.value, "low": e.low, "high": e.high} for measure, e in estimates.items()}

    def _verdict(self) -> str:
        difference, kanban = self.estimate("objective", "replan", "kanban"), self.estimate("objective", "kanban").value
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
            if broken := sum(day["policies"][policy]["broken_rules"] for day in self.days):
                findings.append(f"{label} had to break a rule of the plant {counted(broken, 'time')}.")
        return findings


def simulate(
    plant: Plant, draws: Draws, *, runs: int, every: int, batch: int | None, options: Mapping[str, Any], runner: Runner
) -> Simulation:
    """`every` and `batch` are in slots. `options` are those of each replan's solve, with `time_limit` among them."""
    limit = options["time_limit"]
    morning_options = {**options, "time_limit": limit * MORNING_FACTOR}
    first = Job(
        "the morning's plan", policies.plan_morning, (plant, morning_options), allowance_for(limit * MORNING_FACTOR)
    )
    (morning,) = runner.records([first])
    if morning["status"] == "infeasible":
        raise NoMorningPlanError("the plant is infeasible, so there is no day to play; `lotsmith solve` says why")
    if not morning["schedule"]:
        raise NoMorningPlanError("no plan for the morning was found in time; raise --time-limit")
    (tuned,) = runner.records([Job("the Kanban settings", policies.tune_cards, (plant, draws, batch), searches=False)])
    plan, cards = tuple(Segment(**segment) for segment in morning["schedule"]), Cards(**tuned)
    jobs = [
        Job(f"day {day}", policies.play_day, (plant, replace(draws, day=day), plan, cards, every, dict(options)))
        for day in range(1, runs + 1)
    ]
    return Simulation(plant, draws, every, cards, morning, runner.records(jobs))


def _label(estimate: Estimate) -> str:
    """With no more decimals than two digits of the margin need."""
    if estimate.high is None or (margin := estimate.high - estimate.value) < 0.001:
        return number(estimate.value)
    decimals = max(1 - math.floor(math.log10(margin)), 0)
    return f"{estimate.value:z,.{decimals}f} ± {margin:,.{decimals}f}"
