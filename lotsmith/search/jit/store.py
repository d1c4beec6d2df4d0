"""The files in which one kernel's machine code is kept.

An index gives the checksum of each entry, and each entry is a file named by its checksum. So whatever a power cut, a
broken copy or two processes writing at once leave behind, an entry is either the one that was saved or is missing.
Numba's own files have no checksum, and damaged machine code in them would be run.
"""

import hashlib
import json
import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lotsmith.support.files import replacing

_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"


@dataclass(frozen=True)
class Store:
    folder: Path
    kernel: str  # Its file's name and its own, as in "paths.evaluate".
    stamp: str  # Stands for its sources. Entries with another stamp are stale.

    def read(self, key: str) -> bytes | None:
        """None if the entry is missing, stale or damaged."""
        checksum = self._index().get(key, "")
        with suppress(OSError, ValueError):
            content = self._entry_file(checksum).read_bytes()
            if _checksum(content) == checksum:
                return content
        return None

    def write(self, key: str, content: bytes) -> None:
        checksum = _checksum(content)
        _replace(self._entry_file(checksum), content)
        index = self._index() | {key: checksum}
        _replace(self._index_file, json.dumps({self.stamp: index}).encode())
        kept = {self._index_file, *map(self._entry_file, index.values())}
        for file in self.files():
            if file not in kept:
                file.unlink(missing_ok=True)

    def files(self) -> list[Path]:
        """All of this kernel's files for this Python. Those that Numba wrote have more after the kernel's name."""
        pattern = re.compile(rf"{re.escape(self.kernel)}(-[\w-]+)?\.{_PYTHON}\.")
        return [file for file in self.folder.iterdir() if pattern.match(file.name)]

    def _index(self) -> dict[str, str]:
        try:
            entries = json.loads(self._index_file.read_bytes())[self.stamp]
            return {key: checksum for key, checksum in entries.items() if checksum.isalnum()}
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return {}

    @property
    def _index_file(self) -> Path:
        return self.folder / f"{self.kernel}.{_PYTHON}.nbi"

    def _entry_file(self, checksum: str) -> Path:
        return self.folder / f"{self.kernel}.{_PYTHON}.{checksum}.nbc"


def _replace(file: Path, content: bytes) -> None:
    if not os.access(file, os.R_OK):
        # The new file would inherit its permissions.
        file.unlink(missing_ok=True)
    with replacing(file) as stream:
        stream.write(content)


def _checksum(content: bytes) -> str:
    """It is short because Windows limits the length of a path."""
    return hashlib.sha256(content).hexdigest()[:16]
