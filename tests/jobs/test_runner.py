import os
import signal
import subprocess
import sys
from dataclasses import make_dataclass, replace

import pytest

import lotsmith
from lotsmith.jobs.job import STOPPED, Failure
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.runner import Runner
from lotsmith.options import SolveOptions
from tests.jobs import jobs
from tests.jobs.jobs import is_running, job, until, waiting_at

STUDY = """
import sys
from pathlib import Path
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.runner import Runner
from tests.jobs.jobs import job, square, wait_for_file

Runner(1, journal=Journal(Path(sys.argv[1]))).run([job(square, 3), job(wait_for_file, sys.argv[2])])
"""


def test_results_keep_their_order_and_equal_jobs_run_once():
    ended = []
    runner = Runner(2, progress=lambda done, total, _: ended.append((done, total)))
    results = runner.run([job(jobs.square, number) for number in (3, 1, 3, 2)])
    assert [result["square"] for result in results] == [9, 1, 9, 4]
    assert ended == [(0, 3), (1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize(("own_process", "processes"), [(False, 1), (True, 2)])
def test_a_process_is_shared_unless_the_job_wants_its_own(own_process, processes):
    results = Runner(1).run([job(jobs.square, number, own_process=own_process) for number in (1, 2)])
    assert len({result["process"] for result in results}) == processes


def test_a_failure_costs_one_result_and_is_not_journalled(tmp_path):
    study = [job(jobs.abort), job(jobs.fail), job(jobs.refuse), job(jobs.hang, allowance=0.2), job(jobs.square, 5)]
    *failures, last = Runner(2, journal=Journal(tmp_path / "journal")).run(study)
    assert failures == [
        Failure("crashed", "its process ended with status 7: out of licences"),
        Failure("crashed", "KeyError: 'bug'"),
        Failure("refused", "too large"),
        Failure("overran", "still running after 0.2 s, so its process was ended"),
    ]
    assert Journal(tmp_path / "journal").records == {study[-1].key: last}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL] if os.name == "posix" else [signal.SIGTERM])
def test_a_stopped_study_leaves_no_process_and_loses_no_result(tmp_path, pytestconfig, ending):
    journal, go_file = tmp_path / "journal", tmp_path / "go"
    command = [sys.executable, "-c", STUDY, journal, go_file]
    with subprocess.Popen(command, cwd=pytestconfig.rootpath, stderr=subprocess.DEVNULL) as study:
        until(lambda: waiting_at(go_file))
        study.send_signal(ending)
    until(lambda: not any(map(is_running, waiting_at(go_file))))

    first_processes = waiting_at(go_file)
    go_file.touch()
    squared, passed = Runner(journal=Journal(journal)).run([job(jobs.square, 3), job(jobs.wait_for_file, str(go_file))])
    assert squared["process"] in first_processes
    assert passed == {"passed": True}


def test_a_stop_gives_the_best_so_far_and_journals_only_what_finished(tmp_path):
    (finished, cut_short, deaf), journalled = jobs.stopped_midway(tmp_path, processes=2)
    assert (finished["square"], cut_short, deaf) == (9, replace(STOPPED, best_so_far={"objective": 7}), STOPPED)
    assert list(journalled.values()) == [finished]


def test_a_journal_cut_at_any_byte_keeps_its_whole_lines(tmp_path):
    path = tmp_path / "journal"
    journal = Journal(path)
    journal.add("a", {"x": 1})
    first_line_ends = path.stat().st_size - 1
    journal.add("b", {"x": 2})
    whole = path.read_bytes()
    for size in range(len(whole) - 1):
        path.write_bytes(whole[:size])
        Journal(path).add("c", {"x": 3})
        assert list(Journal(path).records) == ["a"] * (size >= first_line_ends) + ["c"]


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"product,stock\n", "is not a study's journal"), (b'{"lotsmith_journal": 2}\n', "has format 2")],
)
def test_another_file_is_not_taken_for_a_journal(tmp_path, content, message):
    (path := tmp_path / "file").write_bytes(content)
    with pytest.raises(lotsmith.LotsmithError, match=message):
        Journal(path)
    assert path.read_bytes() == content


def test_a_key_follows_the_content_and_not_the_text():
    text = "time { horizon: 1 h; slot: 5 min }\nproduct A { rate: 1 per slot; stock: 2 }\nmachine M { start: any }\n"
    plant = lotsmith.loads(text)
    same = job(jobs.square, lotsmith.loads("# moved\n" + text), {"seed": 0})
    others = [
        job(jobs.square, lotsmith.loads(text.replace("stock: 2", "stock: 2.000000000000000001")), {"seed": 0}),
        job(jobs.square, replace(plant, no_backorders=True), {"seed": 0}),
        job(jobs.square, lotsmith.loads(text.replace("stock: 2", "stock: 2; yield: 90%")), {"seed": 0}),
        job(jobs.square, plant, {"seed": 1}),
        job(jobs.fail, plant, {"seed": 0}),
    ]
    assert job(jobs.square, plant, {"seed": 0}).key == same.key
    assert len({other.key for other in [same, *others]}) == 6


def test_a_field_that_is_added_later_changes_a_key_only_where_it_is_used():
    later = make_dataclass("Time", [("zone", str, "UTC")], bases=(lotsmith.Time,), frozen=True)
    key = job(jobs.square, (lotsmith.Time(12),)).key
    assert job(jobs.square, (later(12),)).key == key
    assert job(jobs.square, (later(12, zone="CET"),)).key != key


def test_options_are_keyed_as_the_dict_of_release_0_2_and_any_other_counts_once_it_is_used():
    keyed = ("time_limit", "threads")
    options = SolveOptions(time_limit=None, threads=1)
    key = job(jobs.square, 3, options=options, keyed=keyed).key
    assert key == job(jobs.square, 3, {"time_limit": float("inf"), "threads": 1}).key
    assert key != job(jobs.square, 3, options=replace(options, gap=0.1), keyed=keyed).key
