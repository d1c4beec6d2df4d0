"""A solve has its kernels before its clock starts, and a plan if it is stopped while they compile."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import lotsmith
from lotsmith.backends.interim import Interim
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Limits, Progress
from lotsmith.search.compilation import NOTICE

EXAMPLES = Path(__file__).parents[3] / "examples"
STOPPED = """
import signal, sys, threading
import lotsmith

plant = lotsmith.load(sys.argv[1])
start = lotsmith.solve(plant, "highs", cuts=False, warm_start=False).schedule
shown = []
result = lotsmith.solve(plant, progress=lambda news: (shown.append(news), news.schedule and signal.raise_signal(2)))
print(result.status, result.reason, [news.schedule for news in shown] == [(), result.schedule])
stop = threading.Event()
stop.set()
result = lotsmith.solve(plant, start=start, stop=stop)
print(result.status, result.reason, result.schedule == start)
print(lotsmith.solve(plant, "highs", stop=stop).status)
print(lotsmith.compile(plant, stop=stop).rows == lotsmith.compile(plant, cuts=False).rows)
"""
LOADED = """
import json, sys
from importlib import import_module
import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.compilation import groups, prepare
from lotsmith.search.jit.compiler import KERNELS

def loaded():
    return sorted(f"{each.__module__}.{each.__name__}" for each in KERNELS for _ in each.signatures)

small, *shops = map(lotsmith.load, sys.argv[1:])
lotsmith.solve(small)
for_small = loaded()
on_the_clock = []
for shop in shops:
    prepare(ir=expand(shop))
    before = loaded()
    lotsmith.solve(shop, time_limit=0.3)
    on_the_clock += [name for name in loaded() if loaded().count(name) > before.count(name)]
for group in groups.GROUPS:
    group.call()
print(json.dumps({"small": for_small, "on the clock": on_the_clock, "all": loaded()}))
"""


def test_a_stop_does_not_wait_for_the_kernels(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", STOPPED, EXAMPLES / "first.plant"]
    printed = subprocess.check_output(command, env=environment, text=True)
    assert printed.splitlines() == ["feasible interrupted True", "feasible interrupted True", "feasible", "True"]
    assert not any(tmp_path.rglob("*take_plan*.nbc"))


def test_the_groups_hold_every_kernel_and_a_plant_loads_only_its_own():
    plants = [EXAMPLES / f"{name}.plant" for name in ("first", "week", "sauces")]
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", LOADED, *plants]))
    assert {name.split(".")[2] for name in loaded["small"]} == {"bounds", "exact"}
    assert loaded["on the clock"] == []
    sources = Path(lotsmith.__file__).parent.glob("search/**/*.py")
    kernels = sum(file.read_bytes().count(b"\n@kernel") for file in sources if file.name != "whole.py")
    assert len(set(loaded["all"])) == len(loaded["all"]) == kernels


def test_progress_does_not_go_back_after_a_wait():
    plant = lotsmith.load(EXAMPLES / "first.plant")
    shown = []
    interim = Interim(plant, expand(plant), Limits(report=shown.append, stop=threading.Event()), start=None)
    notice = Progress(message=NOTICE)
    interim(notice)
    cost = shown[-1].objective
    assert lotsmith.verify(plant, shown[-1].schedule).levels == (cost,)
    trial = [Progress(None, 0), Progress(cost + 1, 0), Progress(cost, 1)]
    for progress in (*trial, notice, Progress(cost, 0), Progress(cost - 1, 1)):
        interim(progress)
    assert [(each.objective, each.bound) for each in shown] == [(None, None), (cost, None), (cost, 1), (cost - 1, 1)]
