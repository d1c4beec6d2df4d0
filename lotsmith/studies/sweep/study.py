"""Solves a plant once for each combination of some values, and shows what each does to the plan."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Unpack

from lotsmith import solving
from lotsmith.backends import registry
from lotsmith.jobs.job import Failure, Job, Record, allowance_for, is_stopped
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plant import TERMS, Plant
from lotsmith.options import SolveOptions, check_plant
from lotsmith.report.pages.study import Chart, Series, StudyPage, Table
from lotsmith.report.terminal import Cell, counted
from lotsmith.studies.running import FIRST_TERMS, LATER_TERMS, STOPPED_EARLY, Running, row_of, runner_for
from lotsmith.studies.sweep.variation import Setting, Variation, parse_variation
from lotsmith.support.diagnostics import LotsmithError, PlantError

MAX_POINTS = 10_000
KEYED_OPTIONS = ("time_limit", "gap", "threads", "memory", "backend", "seed")


@dataclass(frozen=True)
class SweepPoint:
    """One combination of values, as they were written, and how its solve ended."""

    values: Mapping[str, str]
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    levels: Sequence[float] = ()
    terms: Mapping[str, float] = field(default_factory=dict)
    changeovers: int | None = None
    note: str = ""  # Why there is neither a plan nor a proof, or that the solve was stopped.


@dataclass(frozen=True)
class Sweep:
    """The solves of a sweep.

    Attributes:
        plant: The plant before any variation.
        variations: What was varied, each with its `name` and `settings`.
        points: One for each combination, with its `values`, `status`, `objective`, `bound`, `gap`, `levels`, `terms`
            and number of `changeovers`. The first variation changes slowest.
        stopped: Whether `stop` ended the study before every solve had finished.
    """

    plant: Plant
    variations: tuple[Variation, ...]
    points: tuple[SweepPoint, ...]
    stopped: bool = False

    @property
    def has_plan(self) -> bool:
        return any(point.objective is not None for point in self.points)

    def to_dict(self) -> dict[str, Any]:
        return {
            "varied": {variation.name: [s.text for s in variation.settings] for variation in self.variations},
            "points": [asdict(point) for point in self.points],
            **({"stopped": True} if self.stopped else {}),
        }

    def csv_rows(self) -> list[Sequence[Cell]]:
        measures = ["objective", *self._later_levels(), "bound", "gap", *FIRST_TERMS, "changeovers", "note"]
        measures += LATER_TERMS
        return [self._headers(measures), *self._rows(measures)]

    def page(self) -> StudyPage:
        used = [t for t in TERMS if any(getattr(level, t) for level in self.plant.objective) or self._is_varied(t)]
        measures = ["objective", *self._later_levels(), *used, "changeovers"]
        shown = [*measures, *(m for m in ("gap %", "note") if any(_measure(r, m) for r in self.points))]
        reweighted = any(map(self._is_varied, TERMS))
        note = "Objectives under different weights cannot be compared; the terms can." if reweighted else ""
        proved = sum(point.status in ("optimal", "infeasible") for point in self.points)
        caution = "" if proved == len(self.points) else " A difference within the gaps may be the solver's."
        verdict = f"{proved} of {counted(len(self.points), 'solve')} ended in a proof.{caution}"
        return StudyPage(
            f"Sweep: {self.plant.title}" if self.plant.title else "Sweep",
            STOPPED_EARLY * self.stopped + verdict,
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
            [*(setting.cell for setting in settings), point.status, *(_measure(point, m) for m in measures)]
            for settings, point in zip(_grid(self.variations), self.points, strict=True)
        ]

    def _chart(self, measure: str) -> Chart:
        """Along the first variation, with a line for each combination of the others."""
        first, *others = self.variations
        lines: dict[str, list[Any]] = {}
        for settings, point in zip(_grid(self.variations), self.points, strict=True):
            name = ", ".join(f"{v.name} {s.text}" for v, s in zip(others, settings[1:], strict=True)) or measure
            lines.setdefault(name, []).append(_measure(point, measure))
        series = [Series(name, values) for name, values in lines.items()]
        return Chart(measure, "line", [setting.cell for setting in first.settings], series, first.name, measure)


def sweep(
    plant: Plant,
    vary: Mapping[str, Iterable[str | float]] | Iterable[str],
    *,
    backend: str = "search",
    time_limit: float | None = 60,
    gap: float = 0,
    threads: int = 1,
    memory: float | None = None,
    seed: int = 0,
    **running: Unpack[Running],
) -> Sweep:
    """Solves the plant for every combination of some values.

    Args:
        plant: The plant to vary.
        vary: The values by name, such as `{"buffer": [100, 200], "rate on Large": ["90%"]}`, or texts as `--vary`
            takes them.
        backend: The solver, as for `solve`.
        time_limit: Seconds for each solve.
        gap: Stop each solve this close to its bound.
        threads: Threads for each solve.
        memory: The most memory for each solve, in MB.
        seed: The seed of all random choices.
        **running: `jobs`, `cluster`, `journal`, `progress` and `stop`, as for `compare`.

    Returns:
        A point for each combination, also one that has no plan.

    Raises:
        LotsmithError: A name, a value or an option is wrong, or the backend refuses every combination.
    """
    check_plant(plant)
    options = SolveOptions.among(locals())
    if isinstance(vary, Mapping):
        listed = {name: [v] if isinstance(v, str | int | float) else v for name, v in vary.items()}
        vary = [f"{name}={','.join(map(str, values))}" for name, values in listed.items()]
    if not (variations := tuple(parse_variation(text, plant) for text in ([vary] if isinstance(vary, str) else vary))):
        raise LotsmithError("name something to vary, such as buffer=100,200")
    runner = runner_for(running)
    names = [variation.name for variation in variations]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise LotsmithError(f"--vary names {repeated} twice; give all its values at once")
    if (count := math.prod(len(variation.settings) for variation in variations)) > MAX_POINTS:
        raise LotsmithError(f"the sweep has {count:,} combinations, and the limit is {MAX_POINTS:,}")
    if options.backend != registry.SEARCH and runner.cluster is None:
        registry.find(options.backend)
    grid = _grid(variations)
    jobs = [_job(plant, list(zip(variations, settings, strict=True)), options) for settings in grid]
    results = runner.run(jobs)
    if all(isinstance(result, Failure) and result.status == "refused" for result in results):
        raise LotsmithError(results[0].reason)  # type: ignore[union-attr]
    points = []
    for settings, result in zip(grid, results, strict=True):
        values = {name: setting.text for name, setting in zip(names, settings, strict=True)}
        points.append(SweepPoint(values, **row_of(result)))
    return Sweep(plant, variations, tuple(points), stopped=any(map(is_stopped, results)))


def _grid(variations: Sequence[Variation]) -> list[tuple[Setting, ...]]:
    return list(itertools.product(*(variation.settings for variation in variations)))


def _job(plant: Plant, settings: Sequence[tuple[Variation, Setting]], options: SolveOptions) -> Job:
    label = ", ".join(f"{variation.name}={setting.text}" for variation, setting in settings)
    try:
        for variation, setting in settings:
            plant = variation.apply(plant, setting)
    except PlantError as error:
        raise LotsmithError(f"--vary {label}: {error.diagnostics[0].message}") from error
    return Job(label, _solve, (plant,), allowance_for(options.seconds), options=options, keyed=KEYED_OPTIONS)


def _solve(plant: Plant, options: SolveOptions) -> Record:
    result = solving.solve_with(plant, options)
    begun = sum(not planned.under_way for planned in Evaluation(plant, result.schedule).changeovers)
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


def _measure(point: SweepPoint, name: str) -> Cell:
    levels = {f"level {rank}": value for rank, value in enumerate(point.levels, 1)}
    return {**vars(point), **point.terms, **levels, "gap %": point.gap and 100 * point.gap}.get(name)
