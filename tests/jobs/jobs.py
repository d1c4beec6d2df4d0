"""Jobs for the runner's tests. Worker processes import them from here."""

import ctypes
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

from lotsmith.jobs.job import Job
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.runner import Runner
from lotsmith.options import SolveOptions
from lotsmith.support.diagnostics import LotsmithError


def job(function, *arguments, **options):
    return Job(function.__name__, function, arguments, searches=False, **options)


def square(number):
    print("a solver's chatter")
    return {"square": number * number, "process": os.getpid()}


def abort():
    print("out of licences", file=sys.stderr, flush=True)
    os._exit(7)


def fail():
    raise KeyError("bug")


def refuse():
    raise LotsmithError("too large")


def hang():
    """Holds the interpreter lock, as a stuck solver may."""
    if os.name == "posix":
        ctypes.PyDLL(None).sleep(600)
    else:
        ctypes.PyDLL("kernel32").Sleep(600_000)


def wait_for_file(go_file):
    """Starts a child, as a solver may, and leaves a mark with both process ids."""
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    Path(f"{go_file}.{os.getpid()}.{child.pid}").touch()
    until(Path(go_file).exists)
    return {"passed": True}


def solve_until_stopped(go_file, options):
    """Leaves a mark as `wait_for_file` does, and has a plan to hand in once it is stopped."""
    Path(f"{go_file}.{os.getpid()}").touch()
    until(lambda: options.is_stopped)
    return {"objective": 7}


def stopped_midway(folder, **where):
    """A study's results and its journal, if it is stopped with one job finished and two under way."""
    go_file = folder / "go"
    solving = job(solve_until_stopped, str(go_file), options=SolveOptions())
    study = [job(square, 3), solving, job(wait_for_file, str(folder / "never"))]
    runner = Runner(journal=Journal(folder / "journal"), **where)
    with ThreadPoolExecutor(1) as thread:
        results = thread.submit(runner.run, study)
        try:
            until(lambda: waiting_at(go_file) and Journal(folder / "journal").records)
        finally:
            runner.stop.set()
    until(lambda: not any(map(is_running, waiting_at(go_file) + waiting_at(folder / "never"))))
    return results.result(), Journal(folder / "journal").records


def waiting_at(go_file):
    """The ids of the processes that wait for the file, and of their children."""
    return [int(part) for mark in go_file.parent.glob(f"{go_file.name}.*") for part in mark.name.split(".")[1:]]


def is_running(process_id):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process_id).status() != psutil.STATUS_ZOMBIE
    return False


def until(condition):
    """The limit only keeps a failing test from hanging."""
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    raise AssertionError("it never happened")
