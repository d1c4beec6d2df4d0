"""Writes a command's output files so that a file that fails costs no result.

Outputs are checked before the work begins, but a workbook can be opened in Excel, or a disk fill up, during a solve.
The result is then saved under a free name: beside that file, or in the home folder, or in the temporary one.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from lotsmith.cli.common import tell
from lotsmith.report.old_plans import Holds, held_by
from lotsmith.report.outputs import write_keeping_old_plan
from lotsmith.support.files import WriteError, free_name

if TYPE_CHECKING:
    from lotsmith.model.plan.result import ResultData


def save(path: Path, write: Callable[[Path], object]) -> None:
    """Calls `write` with the path, and says that it was written.

    Raises WriteError, which names the other place, if the result had to go there. The command must still fail, or a
    script would take the old file for the new one.
    """
    try:
        write(path)
    except WriteError as error:
        for folder in _folders(path):
            with suppress(WriteError):
                write(other := free_name(folder, path.name))
                break
        else:
            raise
        raise WriteError(f"{error}. It was saved as '{other}' instead") from error
    tell(f"Wrote {path}")


def save_result(result: "ResultData", path: Path, shifts: str | None, in_force: Iterable[Path] = ()) -> bool:
    """Saves a result, unless the file is better left as it is. Returns whether it was written.

    Scripts read the status from the JSON, so that and the page are written also without a plan, and an old plan in
    them is kept under another name. But the files of the plan `in_force` give way only to a valid plan.
    """
    is_in_force = path.exists() and any(file.exists() and path.samefile(file) for file in in_force)
    if is_in_force and held_by(result) != Holds.PLAN:
        tell(f"There is no new valid plan, so {path} was left as it is")
        return False
    if not result.schedule and path.suffix.lower() not in (".json", ".html"):
        tell(f"There is no plan, so {path} was not written")
        return False
    save(path, lambda place: write_keeping_old_plan(result, place, shifts, tell))
    return True


def save_all(paths: Iterable[Path], write: Callable[[Path], object]) -> list[str]:
    """Saves each path, whatever becomes of the others. Shows the failures, and returns their messages."""
    failures = []
    for path in paths:
        try:
            save(path, write)
        except WriteError as error:
            failures.append(str(error))
            tell(f"error: {error}")
    return failures


def _folders(path: Path) -> Iterator[Path]:
    yield path.parent
    with suppress(RuntimeError):
        yield Path.home()
    with suppress(OSError):
        yield Path(tempfile.gettempdir())
