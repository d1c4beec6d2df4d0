"""How long whole commands take, from the shell's point of view."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from statistics import median

from benchmarks import markdown as md
from benchmarks.bench import ROOT, Bench

CHECK, SOLVE = "check examples/press.plant", "solve examples/first.plant"


def startup(bench: Bench) -> Iterator[str]:
    """Start-up"""
    repeats = bench.settings.command_repeats
    with tempfile.TemporaryDirectory() as cache:
        first = _wall_time(SOLVE, cache)
        rows = [
            (f"`lotsmith {command}`", md.seconds(median(_wall_time(command, cache) for _ in range(repeats))))
            for command in (CHECK, SOLVE)
        ]
    yield f"Wall time of the whole command, as the median of {repeats} runs."
    yield md.table(("Command", "Time"), [*rows, ("The first `solve`, which compiles the kernels", md.seconds(first))])


def _wall_time(arguments: str, cache: str) -> float:
    command, environment = [sys.executable, "-m", "lotsmith", *arguments.split()], {"NUMBA_CACHE_DIR": cache}
    began = time.perf_counter()
    subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, check=True)
    return time.perf_counter() - began
