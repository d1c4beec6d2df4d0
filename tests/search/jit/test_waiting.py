"""A caller waits only for the kernels that it needs, which other processes compile once among them."""

import gc
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.compilation import NOTICE, background, compilers, groups, prepare, when_compiled, whole
from lotsmith.search.compilation.claims import claiming, is_claimed
from lotsmith.support.processes import child_environment
from tests.jobs.jobs import is_running, until
from tests.search.jit import stand_ins

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def start(package, monkeypatch):
    """Takes up the tiny kernels as a new process would."""

    def anew():
        package.start()
        return stand_ins.use_tiny_groups(monkeypatch.setattr)

    thresholds = gc.get_threshold()
    yield anew
    gc.set_threshold(*thresholds)


@pytest.fixture
def no_compilers(monkeypatch):
    def refuse(serve):
        raise OSError

    monkeypatch.setattr(compilers, "Child", refuse)


def notices():
    told = []
    assert prepare(told.append)
    return [progress.message for progress in told]


def test_another_process_compiles_and_is_gone_afterwards(start):
    before = psutil.Process().children()
    tiny = start()
    assert notices() == [NOTICE]
    assert tiny.total.stats.cache_hits
    assert tiny.doubled.stats.cache_hits
    assert set(psutil.Process().children()) <= set(before)


@pytest.mark.usefixtures("no_compilers")
def test_the_notice_comes_whenever_a_kernel_must_be_compiled(package, start):
    start()
    assert notices() == [NOTICE]
    start()
    assert notices() == []
    package.cached(".nbc")[0].unlink()
    start()
    assert notices() == [NOTICE]


@pytest.mark.usefixtures("no_compilers")
def test_stop_ends_the_compilation_and_the_next_solve_takes_it_up(package, start):
    start()
    stop = threading.Event()
    assert not prepare(lambda progress: stop.set(), stop)
    assert not package.cached()
    assert notices() == [NOTICE]
    assert package.run() == (21, True)


@pytest.mark.usefixtures("no_compilers")
def test_a_small_plant_waits_for_the_moves_only_if_it_comes_to_them(start):
    tiny = start()
    ir = expand(lotsmith.load(EXAMPLES / "first.plant"))
    events = []

    def solve(kernel):
        def on_the_clock():
            events.append("solve")
            with ThreadPoolExecutor(1) as worker:
                return worker.submit(kernel, 10).result()

        return when_compiled(ir, on_the_clock, lambda progress: events.append(progress.message), threading.Event())

    assert (solve(tiny.total), events, tiny.doubled.signatures) == (21, [NOTICE, "solve"], [])
    events.clear()
    assert (solve(tiny.doubled), events) == (20, ["solve", NOTICE, "solve"])


def test_a_claimed_group_is_left_to_its_holder(start, monkeypatch):
    monkeypatch.setattr(compilers, "_cores", lambda: 2)
    tiny = start()
    with ThreadPoolExecutor(1) as other:
        with claiming(whole.cache_folder(), "exact"):
            filling = other.submit(compilers.fill_cache, groups.GROUPS)
            until(lambda: tiny.doubled.signatures)
            assert not tiny.total.signatures
        filling.result()
    assert whole.is_complete()


def test_a_holder_that_never_finishes_is_given_up_on(start, monkeypatch):
    monkeypatch.setattr(compilers, "PATIENCE_SECONDS", 0.1)
    start()
    with claiming(whole.cache_folder(), "exact"):
        compilers.fill_cache(groups.GROUPS)
    assert whole.is_complete()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no watchdog")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGTERM"])
def test_a_killed_first_solve_leaves_no_process_and_no_claim(start, tmp_path, ending):
    start()
    begun = tmp_path / "begun"
    program = f"import {stand_ins.__name__} as each; each.prepare_without_end()"
    with subprocess.Popen([sys.executable, "-c", program], env=child_environment() | {"BEGUN": str(begun)}) as solve:
        try:
            until(begun.exists)
            assert is_claimed(whole.cache_folder(), "exact")
            family = psutil.Process(solve.pid).children(recursive=True)
        finally:
            solve.send_signal(getattr(signal, ending))
    assert family
    until(lambda: not any(is_running(process.pid) for process in family))
    until(lambda: not is_claimed(whole.cache_folder(), "exact"))


def test_init_starts_one_compiler_and_none_once_all_is_compiled(start, tmp_path, monkeypatch, capfd):
    from lotsmith.cli import main

    def is_announced():
        assert main(["init", str(tmp_path / "shop.plant"), "--simple", "--force"]) == 0
        return "in the background" in capfd.readouterr().err

    start()
    started = []
    monkeypatch.setattr(background.subprocess, "Popen", lambda command, **options: started.append(options))
    assert is_announced()
    with claiming(whole.cache_folder(), "background"):
        assert is_announced()
    whole.record_complete()
    assert not is_announced()
    (options,) = started
    assert {options[stream] for stream in ("stdin", "stdout", "stderr")} == {subprocess.DEVNULL}
