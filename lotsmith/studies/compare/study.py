"""Solves the same plants on several backends and formulations, and holds their claims against each other.

Each run has a process of its own, so that a solver which crashes or hangs costs only its own row.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from statistics import fmean
from typing import Any, Unpack

from lotsmith import solving
from lotsmith.backends import registry
from lotsmith.backends.protocol import NotInstalledError
from lotsmith.ilp import FORMULATIONS
from lotsmith.jobs.job import Failure, Job, Record, allowance_for, is_stopped
from lotsmith.model.plan.result import relative_gap
from lotsmith.model.plant import Plant
from lotsmith.model.plant.findings import suggest
from lotsmith.options import SolveOptions, check_plant
from lotsmith.report.pages.study import Chart, Series, StudyPage, Table
from lotsmith.report.terminal import Cell, counted
from lotsmith.studies.compare.agreement import PRINTED, Disagreement, Run, disagreements, is_cross_checked
from lotsmith.studies.running import STOPPED_EARLY, Running, row_of, runner_for
from lotsmith.support.diagnostics import LotsmithError

KEYED_OPTIONS = ("time_limit", "gap", "threads", "memory", "seed", "cuts", "warm_start")
_MEAN_HEADERS = ("Backend", "Formulation", "Runs", "Finished", "Proved", "Gap %", "Build s", "Solve s")


@dataclass(frozen=True)
class Comparison:
    """The runs of a comparison, and what they disagree on.

    Attributes:
        runs: One for each plant, backend and formulation, with its status, checked objective, bound, times and size.
        disagreements: Each claim that another run refutes. Empty if the runs agree.
        stopped: Whether `stop` ended the study before every run had finished.
    """

    runs: tuple[Run, ...]
    disagreements: tuple[Disagreement, ...]
    stopped: bool = False

    def to_dict(self) -> dict[str, Any]:
        return {
            "agree": not self.disagreements,
            "verdict": self._verdict(),
            "disagreements": [asdict(found) for found in self.disagreements],
            "runs": [asdict(run) for run in self.runs],
            "means": self._means(),
            **({"stopped": True} if self.stopped else {}),
        }

    def csv_rows(self) -> list[Sequence[Cell]]:
        names = [field.name for field in fields(Run) if field.name not in ("levels", "violations")]
        return [names, *([getattr(run, name) for name in names] for run in self.runs)]

    def page(self) -> StudyPage:
        plants = list(dict.fromkeys(run.plant for run in self.runs))
        sections: list[Table | Chart] = [self._table()]
        if notes := [[run.plant, run.solver, run.status, run.note] for run in self.runs if run.note]:
            sections.append(Table("Notes", ("Plant", "Solver", "Status", "Note"), notes))
        if len(plants) > 1:
            rows = [list({**mean, "gap": _in_percent(mean["gap"])}.values()) for mean in self._means()]
            sections.append(
                Table("Means", _MEAN_HEADERS, rows, "Over the runs that finished; gaps where there is one.")
            )
        series = [Series(runs[0].solver, [run.solve_seconds for run in runs]) for runs in self._by_solver()]
        sections.append(Chart("Solve time", "bar", plants, series, y_label="seconds"))
        return StudyPage(
            "Comparison of solvers",
            self._verdict(),
            sections,
            tone="bad" if self.disagreements else "good" if is_cross_checked(self.runs) else "neutral",
            findings=[f"{found.plant}: {found.message}" for found in self.disagreements],
        )

    def _verdict(self) -> str:
        return STOPPED_EARLY * self.stopped + self._agreement()

    def _agreement(self) -> str:
        if self.disagreements:
            return f"The runs disagree: {counted(len(self.disagreements), 'disagreement')}."
        if not is_cross_checked(self.runs):
            return "No disagreement, but no two runs had results to hold against each other."
        proved = sum(run.proved for run in self.runs)
        return f"The runs agree. {proved} of {len(self.runs)} ended in a proof."

    def _table(self) -> Table:
        columns: dict[str, list[Cell]] = {
            "Plant": [run.plant for run in self.runs],
            "Backend": [run.backend for run in self.runs],
            "Formulation": [run.formulation for run in self.runs],
            "Status": [run.status for run in self.runs],
            "Objective": [run.objective for run in self.runs],
            "Own value": [run.solver_objective for run in self.runs],
            "Bound": [run.bound for run in self.runs],
            "Gap %": [_in_percent(run.gap) for run in self.runs],
            "Build s": [run.build_seconds for run in self.runs],
            "Solve s": [run.solve_seconds for run in self.runs],
            "Columns": [run.columns for run in self.runs],
            "Rows": [run.rows for run in self.runs],
            "Nonzeros": [run.nonzeros for run in self.runs],
        }
        note = "For printed, the status, bound and gap are those of the solver's own value."
        if not any(run.formulation == PRINTED for run in self.runs):
            del columns["Own value"]
            note = ""
        return Table("Runs", list(columns), list(zip(*columns.values(), strict=True)), note)

    def _by_solver(self) -> list[list[Run]]:
        solvers = dict.fromkeys(run.solver for run in self.runs)
        return [[run for run in self.runs if run.solver == solver] for solver in solvers]

    def _means(self) -> list[dict[str, Any]]:
        return [
            {
                "backend": runs[0].backend,
                "formulation": runs[0].formulation,
                "runs": len(runs),
                "finished": sum(run.solve_seconds is not None for run in runs),
                "proved": sum(run.proved for run in runs),
                **{name: _mean(runs, name) for name in ("gap", "build_seconds", "solve_seconds")},
            }
            for runs in self._by_solver()
        ]


def compare(
    plants: Plant | Mapping[str, Plant],
    backends: Sequence[str] | None = None,
    formulations: Sequence[str] = ("flow",),
    *,
    cuts: bool = True,
    warm_start: bool = False,
    time_limit: float | None = 60,
    gap: float = 0,
    threads: int = 1,
    memory: float | None = None,
    seed: int = 0,
    **running: Unpack[Running],
) -> Comparison:
    """Solves plants on several backends and formulations, and says whether they agree.

    Args:
        plants: One plant, or several by name.
        backends: Names as for `solve`; all by default.
        formulations: Any of "flow", "paper" and "printed".
        cuts: Whether to tighten the flow formulation.
        warm_start: Whether the solvers get a first plan from the search.
        time_limit: Seconds for each solve.
        gap: Stop each solve this close to its bound.
        threads: Threads for each solve.
        memory: The most memory for each solve, in MB.
        seed: The seed of all random choices.
        **running: `jobs` is the number of local processes, by default one for each core. `cluster` is the address of
            a Dask scheduler to use instead. `journal` is a file that keeps each result, and whose results are reused.
            `progress` is called with an object that has `done`, `total`, `finished` and `message`.
            `stop` is a `threading.Event`. Setting it, from any thread, ends the study with what it has so far.

    Returns:
        A row for each run, also one that crashed or was refused, and the disagreements.

    Raises:
        LotsmithError: A name or an option is wrong, or the cluster or the journal cannot be used.
    """
    options = SolveOptions.among(locals())
    plants = plants if isinstance(plants, Mapping) else {getattr(plants, "title", None) or "plant": plants}
    for plant in plants.values():
        check_plant(plant)
    backends = _names(registry.names() if backends is None else backends)
    formulations = _names(formulations)
    runner = runner_for(running)
    _check_names("formulation", formulations, FORMULATIONS)
    if runner.cluster is None:  # A cluster's workers may have backends that are not installed here.
        _check_names("backend", [name.partition(":")[0] for name in backends], registry.names())
    # The search solves no formulation, so it runs once.
    solvers = [(b, f) for b in backends for f in ([None] if b == registry.SEARCH else formulations)]
    cases = [Run(name, *solver, status="") for name in plants for solver in solvers]
    jobs = [
        Job(
            f"{case.plant} on {case.solver}",
            _solve,
            (plants[case.plant], case.backend, case.formulation),
            allowance_for(options.seconds),
            searches=not case.formulation or options.warm_start or (options.cuts and case.formulation == "flow"),
            own_process=True,
            options=options,
            keyed=KEYED_OPTIONS,
        )
        for case in cases
    ]
    results = runner.run(jobs)
    runs = [
        Run(case.plant, case.backend, case.formulation, **row_of(result))
        for case, result in zip(cases, results, strict=True)
    ]
    return Comparison(tuple(runs), disagreements(runs), stopped=any(map(is_stopped, results)))


def _names(given: Sequence[str]) -> list[str]:
    """From a list, or from text with commas."""
    names = (str(name).strip() for name in (given.split(",") if isinstance(given, str) else given))
    return list(dict.fromkeys(filter(None, names)))


def _check_names(kind: str, names: Sequence[str], known: Sequence[str]) -> None:
    if not names:
        raise LotsmithError(f"name at least one {kind}; choose from {', '.join(known)}")
    for name in names:
        if name not in known:
            raise LotsmithError(f"unknown {kind} '{name}'; {suggest(name, known) or 'choose from ' + ', '.join(known)}")


def _solve(plant: Plant, backend: str, formulation: str | None, options: SolveOptions) -> Record | Failure:
    try:
        result = solving.solve_with(plant, replace(options, backend=backend, formulation=formulation or "flow"))
    except NotInstalledError as error:
        return Failure("missing", str(error))
    claim = result.solver_claim
    violations = [str(violation) for violation in result.violations]
    faults = result.rejected_plan or ([] if formulation == PRINTED else violations)
    record: Record = {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "solve_seconds": result.seconds,
        "levels": result.levels,
        "violations": violations,
        "rejected_for": faults[0] if faults else None,
        "contradicts_itself": result.rejected_bounds is not None,
        "version": registry.describe(backend).version,
        "note": "" if (claim or result).status in ("optimal", "infeasible") else result.reason,
    }
    if result.program:
        record |= {name: value for name, value in result.program.to_dict().items() if name != "formulation"}
    if claim:
        value = claim.objective
        bound = claim.bound
        record |= {
            "solver_objective": value,
            "status": claim.status,
            "bound": bound,
            "gap": None if value is None or bound is None else max(relative_gap(value, bound), 0),
        }
        if violations:
            record["note"] = "; ".join(
                filter(None, (record["note"], f"its plan breaks {counted(len(violations), 'rule')}"))
            )
    return record


def _mean(runs: Sequence[Run], name: str) -> float | None:
    values = [value for run in runs if (value := getattr(run, name)) is not None]
    return fmean(values) if values else None


def _in_percent(share: float | None) -> float | None:
    return None if share is None else 100 * share
