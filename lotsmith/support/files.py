"""Writes a file so that readers see the old one or the new one, never a piece.

The content goes into a draft beside the file, which then takes its place. A process that is killed cannot remove its
draft, so each draft is named after its computer and process, and the next write to that folder removes it.
"""

import os
import re
import shutil
import socket
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from lotsmith.support.diagnostics import LotsmithError

_DRAFT = re.compile(r"\.lotsmith-(?:([0-9a-f]{8})-([0-9]{1,9})-[0-9a-f]{8}|[0-9a-f]{12})\.tmp")
# Of a draft from another computer, only its age can tell that it was abandoned.
_ABANDONED_AFTER_SECONDS = 86_400
# Virus scanners and synchronised folders hold a file for a moment, and Windows cannot replace it meanwhile.
_PAUSES_SECONDS = (0.05, 0.15, 0.4) if sys.platform == "win32" else ()


class WriteError(LotsmithError):
    """A file cannot be written where it was asked for, but might be elsewhere."""


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raises WriteError if `replacing` would fail now. Only a trial tells: `os.access` knows no locks or full disks."""
    target = Path(os.path.realpath(path))
    with _explained(path):
        if target.is_dir():
            raise WriteError(f"cannot write '{os.fspath(path)}': it is a folder")
        if not target.parent.is_dir():
            raise WriteError(f"cannot write '{os.fspath(path)}': there is no folder '{Path(path).parent}'")
        if target.is_file():
            _patiently(lambda: target.open("ab").close())
        elif target.exists():
            return  # Opening a pipe would wait for its reader.
        with _draft_beside(target) as draft:
            draft.write_bytes(b"trial")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block ends without an error."""
    target = Path(os.path.realpath(path))
    with _explained(path):
        if target.exists() and not target.is_file():
            # A device or a pipe must not be swapped for a file.
            with target.open("wb") as stream:
                yield stream
            return
        _remove_abandoned_drafts(target.parent)
        with _draft_beside(target) as draft:
            with draft.open("xb") as stream:
                yield stream
            if target.exists():
                shutil.copymode(target, draft)
            _patiently(lambda: draft.replace(target))


def copy_file(source: Path, path: Path) -> None:
    """Copies a file in one step, with its permissions and its date."""
    with _explained(path), _draft_beside(path) as draft:
        shutil.copyfile(source, draft)
        with suppress(OSError):  # Some shared drives take neither.
            shutil.copystat(source, draft)
        _patiently(lambda: draft.replace(path))


def free_name(folder: Path, name: str) -> Path:
    """plan-2.xlsx or model-2.lp.gz: the ending still gives the format."""
    stem, *ending = name.rsplit(".", 2 if name.lower().endswith(".gz") else 1)
    names = (folder / ".".join([f"{stem}-{number}", *ending]) for number in count(2))
    return next(path for path in names if not os.path.lexists(path))


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    draft = target.parent / f".lotsmith-{_computer()}-{os.getpid()}-{os.urandom(4).hex()}.tmp"
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        if sys.platform == "win32" and isinstance(error, PermissionError) and os.access(path, os.W_OK):
            cause = "it is open in another program, such as Excel, or is protected; close it, or name another file"
        raise WriteError(f"cannot write '{os.fspath(path)}': {cause}") from error


def _patiently(action: Callable[[], object]) -> None:
    for pause in _PAUSES_SECONDS:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob(".lotsmith-*.tmp"):
        if named := _DRAFT.fullmatch(draft.name):
            import psutil

            with suppress(OSError):
                writer_is_gone = named[1] == _computer() and not psutil.pid_exists(int(named[2]))
                if writer_is_gone or time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                    draft.unlink()


def _computer() -> str:
    return f"{zlib.crc32(socket.gethostname().encode(errors='replace')):08x}"
