"""Writes a command's output files so that a file that fails costs no result.

Outputs are checked before the work begins, but a workbook can be opened in Excel, or a disk fill up, during a solve.
The result is then saved under a free name: beside that file, or in the home folder, or in the temporary one.
"""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from lotsmith.cli.common import tell
from lotsmith.support.files import WriteError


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
                write(other := _free_name(folder, path.name))
                break
        else:
            raise
        raise WriteError(f"{error}. It was saved as '{other}' instead") from error
    tell(f"Wrote {path}")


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


def _free_name(folder: Path, name: str) -> Path:
    """plan-2.xlsx or model-2.lp.gz: the ending still gives the format."""
    stem, *ending = name.rsplit(".", 2 if name.lower().endswith(".gz") else 1)
    names = (folder / ".".join([f"{stem}-{number}", *ending]) for number in count(2))
    return next(path for path in names if not os.path.lexists(path))
