"""A stop during the first compilation ends each public call, with the best that it has."""

import os
import subprocess
import sys
from pathlib import Path

SCRIPT = """
import sys, threading
import lotsmith

plant = lotsmith.load(sys.argv[1])
start = lotsmith.solve(plant, "highs", cuts=False, warm_start=False).schedule
stop = threading.Event()
result = lotsmith.solve(plant, start=start, stop=stop, progress=lambda progress: stop.set())
print(result.status, result.reason, result.schedule == start)
print(lotsmith.solve(plant, "highs", stop=stop).status)
print(lotsmith.compile(plant, stop=stop).rows == lotsmith.compile(plant, cuts=False).rows)
"""


def test_a_stop_does_not_wait_for_the_kernels(tmp_path):
    plant = Path(__file__).parents[3] / "examples" / "first.plant"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, plant], env=environment, text=True)
    assert printed.splitlines() == ["feasible interrupted True", "unknown", "True"]
    assert not any(tmp_path.rglob("*anneal*.nbc"))
