"""A real scheduler and two worker processes on loopback."""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import psutil
import pytest

import lotsmith
from lotsmith.jobs.job import STOPPED, Failure
from lotsmith.jobs.runner import Runner
from tests.jobs import jobs
from tests.jobs.jobs import is_running, job, until, waiting_at

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster():
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **options) as started:
        yield started


def test_a_crash_or_an_overrun_costs_one_result(cluster):
    study = [job(jobs.abort), job(jobs.hang, allowance=0.2), job(jobs.square, 4)]
    crashed, overran, squared = Runner(cluster=cluster.scheduler_address).run(study)
    assert crashed == Failure("crashed", "its process ended with status 7: out of licences")
    assert (overran.status, squared["square"]) == ("overran", 16)


def test_an_interrupted_study_leaves_nothing_running(cluster, tmp_path):
    go_file = tmp_path / "go"

    def interrupt(done, total, ended):
        if ended:
            until(lambda: waiting_at(go_file))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Runner(cluster=cluster.scheduler_address, progress=interrupt).run(
            [job(jobs.square, 2), job(jobs.wait_for_file, str(go_file))]
        )
    until(lambda: not any(map(is_running, waiting_at(go_file))))


def test_a_stop_gives_the_best_so_far_and_journals_only_what_finished(cluster, tmp_path):
    (finished, cut_short, deaf), journalled = jobs.stopped_midway(tmp_path, cluster=cluster.scheduler_address)
    assert (finished["square"], cut_short, deaf) == (9, replace(STOPPED, best_so_far={"objective": 7}), STOPPED)
    assert list(journalled.values()) == [finished]


def test_a_study_that_loses_a_worker_midway_gives_the_local_results(cluster, tmp_path, pytestconfig):
    (file := tmp_path / "first.plant").write_bytes((pytestconfig.rootpath / "examples/first.plant").read_bytes())
    plant = lotsmith.load(file)
    file.unlink()
    sweep = partial(lotsmith.sweep, plant, "buffer=220,260,300,400", time_limit=600)
    workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
    stopped = []

    def stop_a_busy_worker(news):
        if news.finished and not stopped:
            until(lambda: any(worker.children() for worker in workers))
            stopped.append(next(worker for worker in workers if worker.children()))
            stopped[0].kill()

    with ThreadPoolExecutor() as threads:
        local = threads.submit(sweep, jobs=1)
        clustered = sweep(cluster=cluster.scheduler_address, progress=stop_a_busy_worker)
    assert not is_running(stopped[0].pid)
    assert clustered.to_dict() == local.result().to_dict()
    assert [point.status for point in clustered.points] == ["optimal"] * 4


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setattr("lotsmith.jobs.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(lotsmith.LotsmithError, match="cannot reach a Dask scheduler"):
            Runner(cluster=address).run([job(jobs.square, 1)])


def test_without_dask_the_install_command_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lotsmith.LotsmithError, match=r"pip install .*\[cluster\]"):
        Runner(cluster="tcp://127.0.0.1:8786").run([job(jobs.square, 1)])
