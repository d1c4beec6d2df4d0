"""What `compare`, `simulate` and `sweep` share: where their solves run, their journal, and their output."""

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from lotsmith.cli import common
from lotsmith.cli.saving import save_all
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.keys import digest
from lotsmith.model.plant import Plant
from lotsmith.report import check_output_path
from lotsmith.report.cells import csv_bytes
from lotsmith.report.pages.study import StudyPage, Table
from lotsmith.report.terminal import Cell, printable, table
from lotsmith.studies.running import Running, StudyProgress
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.files import replacing

FORMAT = 1

OutputsOption = Annotated[
    list[Path] | None,
    typer.Option("--output", "-o", metavar="FILE", help="Also write .json, .csv or .html. Repeatable.", readable=False),
]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", "-j", metavar="N", min=1, help="Local processes; one per core by default.")
]
ClusterOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
JournalOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Keep each result here for good, and reuse those it holds.", readable=False),
]
ThreadsOption = Annotated[int, typer.Option(metavar="N", min=1, max=1024, help="Threads for one solve.")]


class Study(Protocol):
    def to_dict(self) -> dict[str, Any]: ...
    def csv_rows(self) -> list[Sequence[Cell]]: ...
    def page(self) -> StudyPage: ...


def check_outputs(outputs: Sequence[Path], journal: Path | None, plants: Mapping[Path, Plant]) -> None:
    for path in outputs:
        check_output_path(path, (".json", ".csv", ".html"))
        if journal and path.resolve() == journal.resolve():
            raise LotsmithError(f"'{path}' is the journal; write to another file")
    for file, plant in plants.items():
        common.refuse_overwriting(outputs, [file, *common.files_of(plant)])


@contextmanager
def running(name: str, content: object, jobs: int | None, cluster: str | None, path: Path | None) -> Iterator[Running]:
    """Without a `path`, the journal is in the user's cache, named after `content`, until the block has ended well."""
    journal = path or _passing_journal(name, content)
    try:
        with common.counting(name) as show:

            def progress(news: StudyProgress) -> None:
                if news.message:
                    common.tell(news.message)
                    return
                show(news.done, news.total)
                if news.finished and not common.on_terminal():
                    common.tell(f"[{news.done}/{news.total}] {news.finished}")

            yield {"jobs": jobs, "cluster": cluster, "journal": journal, "progress": progress}
    except KeyboardInterrupt:
        if journal:
            common.tell(f"Interrupted. The results so far are in {journal}; run the same command to resume.")
        raise typer.Exit(common.INTERRUPTED) from None
    except LotsmithError:
        if journal and not path and not Journal(journal).records:
            journal.unlink(missing_ok=True)
        raise
    if journal and not path:
        journal.unlink(missing_ok=True)


def present(study: Study, outputs: Sequence[Path], as_json: bool) -> None:
    """Files come first, so that a closed pipe costs none; and a file that fails costs no other output."""
    document = {"format": FORMAT, **study.to_dict()}
    page = study.page()
    failures = save_all(outputs, lambda path: _write(path, study, document, page))
    if as_json:
        common.print_json({**document, "error": "\n".join(failures)} if failures else document)
    else:
        print(_described(page))
    if failures:
        raise typer.Exit(common.BAD_INPUT)


def _write(path: Path, study: Study, document: Mapping[str, Any], page: StudyPage) -> None:
    if (suffix := path.suffix.lower()) == ".html":
        page.write(path)
        return
    with replacing(path) as stream:
        stream.write(
            csv_bytes(study.csv_rows()) if suffix == ".csv" else f"{json.dumps(document, indent=2)}\n".encode()
        )


def _described(page: StudyPage) -> str:
    """The page without its charts. The verdict comes last, where it stays in view."""
    parts = ["\n".join(printable(f"{label}: {text}") for label, text in page.facts)]
    for section in page.sections:
        if isinstance(section, Table):
            parts.append(f"{section.title}\n{table(section.headers, section.rows, '  ')}\n  {section.note}".rstrip())
    parts.append("\n".join([page.verdict, *(f"  {printable(finding)}" for finding in page.findings)]))
    return "\n\n".join(filter(None, parts))


def _passing_journal(name: str, content: object) -> Path | None:
    try:
        cache = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        folder = Path(cache or Path.home() / ".cache", "lotsmith", "journals")
        folder.mkdir(parents=True, exist_ok=True)
        return Journal(folder / f"{name}-{digest(content)[:16]}.jsonl").path
    except (OSError, RuntimeError, LotsmithError) as error:
        common.tell(f"warning: this study cannot be resumed, as it has no journal ({error}); name one with --journal")
        return None
