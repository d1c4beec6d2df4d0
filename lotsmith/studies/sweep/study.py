"""One solve for each combination of values, and what each does to the plan."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lotsmith import solving
from lotsmith.backends import registry
from lotsmith.jobs.job import Failure, Job, Record, allowance_for
from lotsmith.jobs.runner import Runner
from lotsmith.model.plant import TERMS, Plant
from lotsmith.report.study_page import Chart, Series, StudyPage, Table
from lotsmith.report.terminal import Cell, counted
from lotsmith.report.wording import changeovers
from lotsmith.studies.sweep.variation import Setting, Variation
from lotsmith.support.diagnostics import LotsmithError, PlantError

MAX_POINTS = 10_000
_UNSOLVED: Record = {"objective": None, "bound": None, "gap": None, "levels": [], "terms": {}, "changeovers": None}


@dataclass(frozen=True)
class Sweep:
    plant: Plant
    variations: Sequence[Variation]
    points: Sequence[tuple[tuple[Setting, ...], Record]]  # The first variation changes slowest.

    @property
    def has_plan(self) -> bool:
        return any(record["objective"] is not None for _, record in self.points)

    def to_dict(self) -> dict[str, Any]:
        names = [variation.name for variation in self.variations]
        return {
            "varied": {variation.name: [s.text for s in variation.settings] for variation in self.variations},
            "points": [
                {"values": {name: s.text for name, s in zip(names, settings, strict=True)}, **record}
                for settings, record in self.points
            ],
        }

    def csv_rows(self) -> list[Sequence[Cell]]:
        measures = ["objective", *self._later_levels(), "bound", "gap", *TERMS, "changeovers", "note"]
        return [self._headers(measures), *self._rows(measures)]

    def page(self) -> StudyPage:
        used = [t for t in TERMS if any(getattr(level, t) for level in self.plant.objective) or self._is_varied(t)]
        measures = ["objective", *self._later_levels(), *used, "changeovers"]
        shown = [*measures, *(m for m in ("gap %", "note") if any(_measure(r, m) for _, r in self.points))]
        reweighted = any(map(self._is_varied, TERMS))
        note = "Objectives under different weights cannot be compared; the terms can." if reweighted else ""
        proved = sum(record["status"] in ("optimal", "infeasible") for _, record in self.points)
        caution = "" if proved == len(self.points) else " A difference within the gaps may be the solver's."
        return StudyPage(
            f"Sweep: {self.plant.title}" if self.plant.title else "Sweep",
            f"{proved} of {counted(len(self.points), 'solve')} ended in a proof.{caution}",
            [Table("Results", self._headers(shown), self._rows(shown), note), *map(self._chart, measures)],
        )

    def _is_varied(self, term: str) -> bool:
        return any(variation.term == term for variation in self.variations)

    def _later_levels(self) -> list[str]:
        return [f"level {rank}" for rank in range(2, len(self.plant.objective) + 1)]

    def _headers(self, measures: Sequence[str]) -> list[str]:
        return [*(variation.name for variation in self.variations), "status", *measures]

    def _rows(self, measures: Sequence[str]) -> list[Sequence[Cell]]:
        return [
            [*(setting.cell for setting in settings), record["status"], *(_measure(record, m) for m in measures)]
            for settings, record in self.points
        ]

    def _chart(self, measure: str) -> Chart:
        """Along the first variation, with a line for each combination of the others."""
        first, *others = self.variations
        lines: dict[str, list[Any]] = {}
        for settings, record in self.points:
            name = ", ".join(f"{v.name} {s.text}" for v, s in zip(others, settings[1:], strict=True)) or measure
            lines.setdefault(name, []).append(_measure(record, measure))
        series = [Series(name, values) for name, values in lines.items()]
        return Chart(measure, "line", [setting.cell for setting in first.settings], series, first.name, measure)


def sweep(plant: Plant, variations: Sequence[Variation], options: Mapping[str, Any], runner: Runner) -> Sweep:
    """`options` are those of `solve`, with `backend` and `time_limit` among them."""
    names = [variation.name for variation in variations]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise LotsmithError(f"--vary names {repeated} twice; give all its values at once")
    if (count := math.prod(len(variation.settings) for variation in variations)) > MAX_POINTS:
        raise LotsmithError(f"the sweep has {count:,} combinations, and the limit is {MAX_POINTS:,}")
    if options["backend"] != registry.SEARCH and runner.cluster is None:
        registry.find(options["backend"])
    grid = list(itertools.product(*(variation.settings for variation in variations)))
    jobs = [_job(plant, list(zip(variations, settings, strict=True)), dict(options)) for settings in grid]
    results = runner.run(jobs)
    if all(isinstance(result, Failure) and result.status == "refused" for result in results):
        raise LotsmithError(results[0].reason)  # type: ignore[union-attr]
    records = [{"status": r.status, **_UNSOLVED, "note": r.reason} if isinstance(r, Failure) else r for r in results]
    return Sweep(plant, variations, list(zip(grid, records, strict=True)))


def _job(plant: Plant, settings: Sequence[tuple[Variation, Setting]], options: dict[str, Any]) -> Job:
    label = ", ".join(f"{variation.name}={setting.text}" for variation, setting in settings)
    try:
        for variation, setting in settings:
            plant = variation.apply(plant, setting)
    except PlantError as error:
        raise LotsmithError(f"--vary {label}: {error.diagnostics[0].message}") from error
    return Job(label, _solve, (plant, options), allowance_for(options["time_limit"]))


def _solve(plant: Plant, options: dict[str, Any]) -> Record:
    result = solving.solve(plant, **options)
    begun = sum(not planned.under_way for planned in changeovers(plant, result.schedule))
    return {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "levels": result.levels,
        "terms": dict(result.terms),
        "changeovers": begun if result.schedule else None,
        "note": result.reason if result.status == "unknown" else "",
    }


def _measure(record: Record, name: str) -> Cell:
    levels = {f"level {rank}": value for rank, value in enumerate(record["levels"], 1)}
    return {**record, **record["terms"], **levels, "gap %": record["gap"] and 100 * record["gap"]}.get(name)
