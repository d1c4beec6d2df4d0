"""The options that all studies share: those of each solve, and where the solves run."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypedDict

from lotsmith.jobs.job import Job
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.runner import Runner
from lotsmith.model.plant import Plant
from lotsmith.support.diagnostics import LotsmithError


@dataclass(frozen=True)
class StudyProgress:
    """News from a study: the count of its solves, or else a message."""

    done: int = 0
    total: int = 0
    finished: str = ""  # The solve that has just ended.
    message: str = ""


class Running(TypedDict, total=False):
    """Where a study's solves run. The docstring of `compare` explains each key."""

    jobs: int | None
    cluster: str | None
    journal: str | os.PathLike[str] | None
    progress: Callable[[StudyProgress], None] | None


def runner_for(running: Running) -> Runner:
    if unknown := running.keys() - Running.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    jobs = running.get("jobs")
    cluster = running.get("cluster")
    journal = running.get("journal")
    if jobs is not None and cluster is not None:
        raise LotsmithError("--jobs counts local processes, so it cannot be used with --cluster")
    if jobs is not None:
        check_count("jobs", jobs)
    report = running.get("progress") or (lambda news: None)

    def count(done: int, total: int, job: Job | None) -> None:
        report(StudyProgress(done, total, job.label if job else ""))

    kept = None if journal is None else Journal(Path(journal))
    return Runner(jobs, cluster, kept, count, lambda message: report(StudyProgress(message=message)))


def solve_options(time_limit: float | None, **others: Any) -> dict[str, Any]:
    """The keywords for `solve`. It checks all but the time limit, which also sets how long a job may take."""
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise LotsmithError(f"the time limit must be a number of at least 0, not {time_limit!r}")
    return {"time_limit": math.inf if time_limit is None else time_limit, **others}


def check_count(name: str, value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise LotsmithError(f"{name} must be a whole number of at least 1, not {value!r}")


def check_plant(plant: object) -> None:
    if not isinstance(plant, Plant):
        raise LotsmithError(f"expected a Plant, not {type(plant).__name__}; lotsmith.load reads one from a file")
