"""What the processes that Lotsmith starts have in common."""

import os
import sys


def child_environment() -> dict[str, str]:
    """An environment in which another Python imports the same code as this one."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
