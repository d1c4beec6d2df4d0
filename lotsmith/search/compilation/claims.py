"""Lets a process claim a piece of work, so that no other repeats it.

A claim is a lock on a file. The system drops it however its process ends.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def claiming(folder: Path, name: str) -> Iterator[bool]:
    """Yields False if another has the claim. Where files cannot be locked, everybody gets it."""
    with ExitStack() as at_the_end:
        is_ours = True
        try:
            file = os.open(folder / f"{name}.lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:
            pass
        else:
            at_the_end.callback(os.close, file)
            is_ours = _lock(file)
        yield is_ours


def is_claimed(folder: Path, name: str) -> bool:
    with claiming(folder, name) as is_free:
        return not is_free


def _lock(file: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
