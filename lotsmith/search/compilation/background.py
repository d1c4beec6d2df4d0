"""Compiles all kernels in a process of low priority, which outlives the one that starts it."""

import os
import subprocess
import sys
from typing import Any

from lotsmith.search.compilation import groups, whole
from lotsmith.search.compilation.claims import claiming, is_claimed
from lotsmith.search.compilation.compilers import fill_cache
from lotsmith.support.processes import child_environment

_CLAIM = "background"
_LOWEST_PRIORITY = 19


def compile_in_background() -> bool:
    """Returns whether such a process is now at work. None is started if there is nothing to do, or no cache."""
    folder = whole.cache_folder()
    if folder is None or whole.is_complete():
        return False
    if is_claimed(folder, _CLAIM):
        return True
    environment = child_environment()
    if chosen := environment.get("NUMBA_CACHE_DIR"):
        environment["NUMBA_CACHE_DIR"] = os.path.abspath(chosen)
    try:
        subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import run; run()"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # Windows cannot remove a folder in which a process runs.
            cwd=folder.absolute().anchor,
            env=environment,
            **_detached(),
        )
    except OSError:
        return False
    return True


def _detached() -> dict[str, Any]:
    if sys.platform == "win32":
        apart = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        return {"creationflags": apart | subprocess.BELOW_NORMAL_PRIORITY_CLASS}
    # Linux would give a new session an equal share of the cores, whatever its priority.
    return {"process_group": 0}


def run() -> None:
    """The background process's main function."""
    if sys.platform != "win32":
        os.nice(_LOWEST_PRIORITY)
    if folder := whole.cache_folder():
        with claiming(folder, _CLAIM) as is_ours:
            if is_ours:
                fill_cache(groups.GROUPS)
