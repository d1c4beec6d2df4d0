"""Finds the files that a kernel can draw on: its own, and those of its package that it imports, however indirectly.

A kernel holds a copy of every routine and constant that it uses, but Numba watches only the kernel's own file. Imports
are found in the text, since parsing would take a fifth of a small solve's time. An import that is only quoted, or that
never runs, counts too. That can cost a compilation, but never a wrong result.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_COMMENT = re.compile(r"#.*")
_IMPORT = re.compile(r"\n *+(?:from ([\w.]+) )?import (\([^)]*|.*)")
_NAME = re.compile(r"[\w.]+")


@cache
def fingerprint(file: Path) -> str:
    """A hash of the content of all that a file draws on. Raises OSError if one of them cannot be read."""
    hashes = [_read(each)[0] for each in sorted(drawn_on(file), key=str)]
    return hashlib.sha256(b"".join(hashes)).hexdigest()


def drawn_on(file: Path) -> set[Path]:
    found = {file}
    waiting = [file]
    while waiting:
        new = _read(waiting.pop())[1] - found
        found |= new
        waiting.extend(new)
    return found


@cache
def _read(file: Path) -> tuple[bytes, frozenset[Path]]:
    """The hash of a file, and the files that it imports. A process reads it once, as it imports it once."""
    content = file.read_bytes()
    root, package = _package_of(file.parent)
    modules = set(_imported_modules(content.decode(errors="replace"), package))
    files = (_file_of(root, module) for module in modules if package and module[:1] == package[:1])
    return hashlib.sha256(content).digest(), frozenset(filter(None, files))


def _imported_modules(text: str, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The full name, in its parts, of everything imported that may be a module."""
    for origin, listed in _IMPORT.findall(_COMMENT.sub("", "\n" + text)):
        names = _NAME.findall(listed)
        if origin:
            module = _absolute(origin, package)
            yield module
            yield from ((*module, name) for name in names)
        else:
            # `import a.b` also gives access to what `a` defines.
            for name in names:
                parts = tuple(name.split("."))
                yield from (parts[: length + 1] for length in range(len(parts)))


def _absolute(module: str, package: tuple[str, ...]) -> tuple[str, ...]:
    dots = len(module) - len(module.lstrip("."))
    base = package[: len(package) - dots + 1] if dots else ()
    return (*base, *filter(None, module.split(".")))


@cache
def _package_of(folder: Path) -> tuple[Path, tuple[str, ...]]:
    """The folder that holds the top package, and the parts of this package's name."""
    if "__init__.py" not in _names_in(folder) or folder == folder.parent:
        return folder, ()
    root, outer = _package_of(folder.parent)
    return root, (*outer, folder.name)


@cache
def _file_of(root: Path, module: tuple[str, ...]) -> Path | None:
    package, name = module[:-1], module[-1]
    beside = _names_in(root, package)
    if name in beside and "__init__.py" in _names_in(root, module):
        return root.joinpath(*module, "__init__.py")
    return root.joinpath(*package, f"{name}.py") if f"{name}.py" in beside else None


@cache
def _names_in(root: Path, package: tuple[str, ...] = ()) -> frozenset[str]:
    """Most imported names are not modules, so one listing saves many look-ups."""
    try:
        return frozenset(os.listdir(os.path.join(root, *package)))
    except (FileNotFoundError, NotADirectoryError):
        return frozenset()
