"""The cache as a whole: where it is, and whether it has every kernel."""

from pathlib import Path
from typing import Any, cast

from lotsmith.search.compilation import groups
from lotsmith.search.jit.compiler import kernel
from lotsmith.search.jit.marker import is_cached, record_cached


@kernel
def _marker() -> None:
    """Its cache lists the entries of all other kernels. This file draws on them, so the list goes stale with any."""


def cache_folder() -> Path | None:
    """None if no folder is writable."""
    folder = cast(Any, _marker).stats.cache_path
    return Path(folder) if folder else None


def is_complete() -> bool:
    return is_cached(_marker)


def record_complete() -> None:
    """Loads or compiles whatever this process still lacks, and notes that the cache has it."""
    for group in groups.GROUPS:
        group.call()
    record_cached(_marker)
