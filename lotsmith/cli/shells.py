"""Makes up for what the shells and consoles of Windows do differently: wildcards, quotes, colour and closed pipes."""

import errno
import glob
import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from lotsmith.support.diagnostics import LotsmithError


def matching(patterns: Iterable[Path]) -> list[Path]:
    """The files that names with `*` or `?` stand for. A name that exists is taken as it is, and so are brackets."""
    files: list[Path] = []
    for pattern in patterns:
        if os.path.lexists(pattern) or not re.search("[*?]", str(pattern)):
            files.append(pattern)
        elif found := glob.glob(str(pattern).replace("[", "[[]"), recursive=True):
            files += map(Path, sorted(found))
        else:
            raise LotsmithError(f"no file matches '{pattern}'")
    return files


def only_match(pattern: Path) -> Path:
    first, *others = matching([pattern])
    if others:
        raise LotsmithError(f"'{pattern}' matches {len(others) + 1} files, such as '{first}'; name one")
    return first


def quoted(argument: str) -> str:
    """An argument as it is typed. Double quotes serve in every shell, unless it holds what they leave active."""
    if re.fullmatch(r"[\w./:\\-]+" if sys.platform == "win32" else r"[\w./:-]+", argument):
        return argument
    return f'"{argument}"' if sys.platform == "win32" or not re.search(r'["$`\\!]', argument) else shlex.quote(argument)


def quoting_hint(arguments: Sequence[str]) -> str:
    """A line for an error, if single quotes have reached us. cmd passes them on, and splits the text between them."""
    kept = any(re.match(r"(--[\w-]+=)?'", argument) for argument in arguments)
    return '\nThis shell may not know single quotes; write "double quotes".' if kept else ""


def is_closed_pipe(error: BaseException | None) -> bool:
    """Windows calls a write to a pipe that nobody reads an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None
    return isinstance(error, BrokenPipeError)


def enable_colour() -> bool:
    """Whether the terminal of standard error obeys colour codes. A Windows console does only once it is asked to."""
    if sys.platform == "win32":
        import ctypes

        kernel = ctypes.windll.kernel32
        mode = ctypes.c_ulong()
        # -12 is STD_ERROR_HANDLE, and 4 is ENABLE_VIRTUAL_TERMINAL_PROCESSING.
        console = ctypes.c_void_p(kernel.GetStdHandle(-12))
        return bool(
            kernel.GetConsoleMode(console, ctypes.byref(mode)) and kernel.SetConsoleMode(console, mode.value | 4)
        )
    return True
