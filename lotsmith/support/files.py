"""Writes a file so that readers see the old one or the new one, never a piece.

The content goes into a draft beside the file, which then takes its place. A process that is killed cannot remove its
draft, so each draft is named after its computer and process, and the next write to that folder removes it.
"""

import os
import re
import shutil
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lotsmith.support.diagnostics import LotsmithError

_DRAFT = re.compile(r"\.lotsmith-(?:([0-9a-f]{8})-([0-9]{1,9})-[0-9a-f]{8}|[0-9a-f]{12})\.tmp")
# Of a draft from another computer, only its age can tell that it was abandoned.
_ABANDONED_AFTER_SECONDS = 86_400


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block ends without an error."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".lotsmith-{_computer()}-{os.getpid()}-{os.urandom(4).hex()}.tmp"
    try:
        if target.exists() and not target.is_file():
            # A device or a pipe must not be swapped for a file.
            with target.open("wb") as stream:
                yield stream
            return
        _remove_abandoned_drafts(target.parent)
        try:
            with draft.open("xb") as stream:
                yield stream
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise LotsmithError(f"cannot write '{os.fspath(path)}': {error.strerror or error}") from error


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
