"""Writing a file so that readers see the old one or the new one, never a part."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from lotsmith.support.diagnostics import LotsmithError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block ends without an error."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".lotsmith-{os.urandom(6).hex()}.tmp"
    try:
        if target.exists() and not target.is_file():
            # A device or a pipe must not be swapped for a file.
            with target.open("wb") as stream:
                yield stream
            return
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
