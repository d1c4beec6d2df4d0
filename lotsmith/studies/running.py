"""What all studies share: where their solves run, how they are watched and stopped, and what a solve's row holds."""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TypedDict

from lotsmith.jobs.job import Failure, Job, Record
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.runner import Runner
from lotsmith.model.plant import TERMS
from lotsmith.options import check_stop
from lotsmith.support.diagnostics import LotsmithError

# Comes before the verdict of a study that was stopped.
STOPPED_EARLY = "The study was stopped before its end. "
# A table has the terms that came after release 0.2.0 last, so that its earlier columns keep their places.
FIRST_TERMS = TERMS[: TERMS.index("plan_changes") + 1]
LATER_TERMS = TERMS[len(FIRST_TERMS) :]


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
    stop: threading.Event | None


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
    check_stop(running.get("stop"))
    stop = running.get("stop") or threading.Event()
    report = running.get("progress") or (lambda news: None)

    def count(done: int, total: int, job: Job | None) -> None:
        report(StudyProgress(done, total, job.label if job else ""))

    kept = None if journal is None else Journal(Path(journal))
    return Runner(jobs, cluster, kept, count, lambda message: report(StudyProgress(message=message)), stop)


def row_of(result: Record | Failure) -> Record:
    """A solve's row in a study. One that failed or was stopped has a note that says so."""
    if not isinstance(result, Failure):
        return result
    return {"status": result.status, **(result.best_so_far or {}), "note": result.reason}


def check_count(name: str, value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise LotsmithError(f"{name} must be a whole number of at least 1, not {value!r}")
