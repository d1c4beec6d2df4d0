import csv
import html
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import lotsmith
from lotsmith.jobs.journal import Journal
from lotsmith.studies.compare.agreement import Run, disagreements, is_cross_checked
from tests.jobs.jobs import until

PLANT = """
time { horizon: 8 slots; slot: 5 min }
product A { rate: 4 per slot; stock: 3; demand: 1 per slot; coverage: 2 slots; min_batch: 2 slots }
product B { rate: 4 per slot; stock: 0; demand: 2 per slot; coverage: 2 slots; min_batch: 2 slots }
changeovers { * -> *: 1 slot }
machine Press { start: idle(A) }
"""


@pytest.fixture
def plant(tmp_path):
    (path := tmp_path / "two.plant").write_text(PLANT)
    return path


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    """Installs the misbehaving backends as another package would."""
    (info := tmp_path / "site" / "shady-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: shady\nVersion: 1.0\n")
    names = ("liar", "denier", "boaster", "babbler", "crasher", "hanger", "absent", "dawdler")
    entries = [f"{name} = tests.studies.plugins:{name}" for name in names]
    (info / "entry_points.txt").write_text("\n".join(["[lotsmith.backends]", *entries]))
    monkeypatch.syspath_prepend(info.parent)


def test_real_solvers_agree_and_printed_stands_apart(cli, plant, tmp_path, journals):
    outputs = [tmp_path / f"out.{suffix}" for suffix in ("json", "csv", "html")]
    name = "=twin <b>.plant" if os.name == "posix" else "=twin &amp;.plant"
    twin = shutil.copy(plant, tmp_path / name)
    options = ["--backends", "search,highs", "--formulations", "paper,printed", *(f"-o{path}" for path in outputs)]
    run = cli("compare", plant, twin, *options)
    assert (run.status, run.out.splitlines()[-1]) == (0, "The runs agree. 6 of 6 ended in a proof.")

    document = json.loads(outputs[0].read_text())
    search, paper, printed = document["runs"][:3]
    assert [row["formulation"] for row in (search, paper, printed)] == [None, "paper", "printed"]
    assert search["objective"] == paper["objective"] == paper["bound"] != printed["solver_objective"]
    assert min(paper[size] for size in ("columns", "rows", "nonzeros", "build_seconds", "solve_seconds")) > 0
    assert [(mean["runs"], mean["proved"]) for mean in document["means"]] == [(2, 2)] * 3
    rows = list(csv.DictReader(outputs[1].read_text("utf-8-sig").splitlines()))
    assert [float(row["objective"]) for row in rows] == [row["objective"] for row in document["runs"]]
    assert html.escape(name) in outputs[2].read_text("utf-8")
    assert not list(journals.iterdir())


def test_lying_backends_are_caught(cli, plant, plugins):
    run = cli("compare", plant, "--backends", "highs,liar,denier,boaster,babbler", "--no-cuts", "--json")
    assert (run.status, run.json["agree"]) == (1, False)
    assert {found["solvers"][0]: found["kind"] for found in run.json["disagreements"]} == {
        "liar (flow)": "different_optima",
        "denier (flow)": "infeasible_against_feasible",
        "boaster (flow)": "bound_above_plan",
        "babbler (flow)": "rejected_plan",
    }


def test_a_warm_start_does_not_hide_a_rejected_plan(cli, plant, plugins):
    run = cli("compare", plant, "--backends", "babbler", "--warm-start", "--no-cuts")
    assert run.status == 1
    assert "the checker rejects the plan of babbler (flow)" in run.out


def test_a_backend_that_crashes_hangs_or_is_missing_costs_one_row(cli, plant, plugins, monkeypatch):
    monkeypatch.setattr("lotsmith.studies.compare.study.allowance_for", lambda limit: next(allowances))
    allowances = iter([600, 0.5, 600, 600])
    run = cli("compare", plant, "--backends", "crasher,hanger,absent,highs", "--no-cuts", "--json")
    assert [row["status"] for row in run.json["runs"]] == ["crashed", "overran", "missing", "optimal"]
    assert "pip install no-such-solver" in run.json["runs"][2]["note"]
    assert (run.status, run.json["disagreements"]) == (0, [])
    assert "no two runs" in run.json["verdict"]


def test_a_stopped_comparison_has_the_plan_of_the_solve_under_way(plant, plugins, tmp_path, monkeypatch):
    monkeypatch.setenv("HAS_A_PLAN", str(mark := tmp_path / "mark"))
    stop = threading.Event()
    options = {"cuts": False, "time_limit": None, "jobs": 1, "journal": tmp_path / "journal", "stop": stop}
    with ThreadPoolExecutor(1) as thread:
        study = thread.submit(lotsmith.compare, lotsmith.load(plant), ["highs", "dawdler", "scip"], **options)
        try:
            until(mark.exists)
        finally:
            stop.set()
    comparison = study.result()
    finished, cut_short, _ = comparison.runs
    assert [run.status for run in comparison.runs] == ["optimal", "feasible", "stopped"]
    assert (cut_short.objective, cut_short.note) == (finished.objective, "the study was stopped")
    assert comparison.stopped and comparison.to_dict()["stopped"] and "was stopped" in comparison.page().verdict
    assert [record["status"] for record in Journal(tmp_path / "journal").records.values()] == ["optimal"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--backends", "hihgs"], "unknown backend 'hihgs'; did you mean 'highs'?"),
        (["--backends", ","], "name at least one backend"),
        (["--formulations", "flow,pepper"], "did you mean 'paper'?"),
        (["-o", "table.xlsx"], ".csv"),
        (["--jobs", "2", "--cluster", "tcp://127.0.0.1:8786"], "cannot be used with --cluster"),
        (["--cluster", " "], "needs a scheduler's address"),
    ],
)
def test_bad_usage(cli, plant, options, message):
    run = cli("compare", plant, *options)
    assert run.status == 2
    assert message in run.err


def claim(status, *levels, bound=None, formulation="flow", **fields):
    return Run("p", f"{status}{levels}", formulation, status, bound=bound, levels=levels, **fields)


@pytest.mark.parametrize(
    ("runs", "kinds"),
    [
        ([claim("optimal", 5, bound=5), claim("feasible", 9, bound=4.5), claim("unknown", bound=5.000001)], []),
        ([claim("infeasible"), claim("infeasible"), claim("unknown", bound=99)], []),
        ([claim("optimal", 1e7 + 1), claim("optimal", 1e7)], ["different_optima"]),
        ([claim("optimal", 5, 2), claim("optimal", 5, 1)], ["different_optima"]),
        ([claim("optimal", 5, 2), claim("feasible", 5, 1)], ["bound_above_plan"]),
        ([claim("optimal", 5, 2), claim("feasible", 6, 1)], []),
        ([claim("feasible", 9, bound=6), claim("feasible", 5)], ["bound_above_plan"]),
        ([claim("feasible", 5, contradicts_itself=True)], ["bound_above_plan"]),
        ([claim("optimal", 5), claim("optimal", 9, formulation="printed", solver_objective=1, violations=["x"])], []),
        (
            [claim("optimal", 9, formulation="printed", solver_objective=value) for value in (1, 1 + 1e-9, 2)],
            ["different_optima"],
        ),
    ],
)
def test_what_counts_as_a_disagreement(runs, kinds):
    assert [found.kind for found in disagreements(runs)] == kinds


def test_plans_without_claims_check_nothing():
    assert not is_cross_checked([claim("feasible", 5), claim("feasible", 6)])
    assert is_cross_checked([claim("feasible", 5, bound=1), claim("feasible", 6)])
