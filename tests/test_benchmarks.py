"""The benchmark is only fair if the peers solve the same problem."""

import json
from dataclasses import asdict, replace
from importlib import import_module

import highspy
import pytest

import lotsmith
from benchmarks import markdown
from benchmarks.bench import Bench
from benchmarks.replans import steady
from benchmarks.run import DEFAULT_SOLVE, INTERVALS, Row, Run, Source
from benchmarks.scale import scale
from benchmarks.settings import Settings
from benchmarks.shops import EXAMPLE, shops
from benchmarks.worker import measure
from lotsmith.studies.generate.paper import generate


@pytest.mark.parametrize(("peer", "package"), [("cpsat", "ortools"), ("didppy", "didppy")])
@pytest.mark.parametrize("seed", range(5))
def test_a_peer_proves_our_optimum(peer, package, seed):
    pytest.importorskip(package, reason="the peers are in the extra [benchmark]")
    # Small buffers and stocks make every rule bind within a short horizon.
    text = generate(3, 26, seed).replace("buffer: 2", "buffer: ").replace("buffer: 1", "buffer: ")
    plant = lotsmith.loads(text)
    outcome = import_module(f"benchmarks.peers.{peer}").solve(plant, 60, 1, lambda *_: None)
    verdict = lotsmith.verify(plant, outcome.schedule)
    assert verdict.valid
    assert verdict.objective == lotsmith.solve(plant).objective == pytest.approx(outcome.bounds[0])


@pytest.mark.parametrize("tool", ["linopy", "PuLP"])
def test_a_modelling_tool_writes_the_same_program(tool, tmp_path):
    pytest.importorskip(tool.lower(), reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.modelling import write_mps

    text, solver = generate(2, 20, 0), highspy.Highs()
    written = write_mps(text, tool, tmp_path / "model.mps")
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0)
    solver.readModel(str(tmp_path / "model.mps"))
    assert solver.getNumNz() == written.nonzeros
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(lotsmith.solve(lotsmith.loads(text)).objective)


def test_a_peer_that_times_out_gives_a_ratio_of_at_least():
    ours = [Row("optimal", 0.02, 100, 100)]
    assert markdown.ratio([Row("optimal", 30, 100, 100)], ours) == "1,500×"
    assert markdown.ratio([Row("feasible", 30, 200, 50)], ours) == "at least 1,500× (75%)"
    assert markdown.ratio([Row("crashed", 30)], ours) == "crashed"


TINY_SHOP = """
time {{ horizon: 12 slots; slot: 1 h; period: {period} slots }}
resource crane {{ units: 1; only 0 during slots 1 .. 1 }}
store Rack {{ capacity: 6 }}
attributes mold
tools mold
defaults {{ min_batch: 2 slots; store: Rack; holding_cost: 0.5; coverage: 2 slots; machine: Old, New }}
product A {{ mold: a; rate: 2 per slot; rate on New: 2.5 per slot; demand: {0} }}
product B {{ mold: b; rate: 2 per slot; unit_cost on Old: 1; demand: {1} }}
product C {{ mold: c; rate: 3 per slot; machine: Old; demand: {2} }}
changeovers {{
  * -> *: 1 slots, cost 3, uses crane
  C -> A: + 1 slots, cost 2
  * -> empty: 1 slots, cost 1, uses crane
}}
machine Old {{ start: idle(B); closed during slots 5 .. 5 }}
machine New {{ start: empty; closed during slots 5 .. 5 }}
minimize 5 backorders + 0.2 uncovered + holding_cost + changeover_cost + production_cost
"""


def tiny_shop(period):
    by_period = ([0, 5, 0, 0], [4, 0, 0, 6], [0, 0, 6, 9])
    return TINY_SHOP.format(*([n for due in row for n in (0, 0, due)] for row in by_period), period=period)


@pytest.mark.parametrize("period", [1, 3])
def test_the_interval_model_finds_our_optimum(period):
    pytest.importorskip("ortools", reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.intervals import solve

    plant = lotsmith.loads(tiny_shop(period))
    ours = lotsmith.solve(plant, threads=1)
    verdicts = [lotsmith.verify(plant, schedule) for _, schedule in solve(plant, 120, 1)[0]]
    assert ours.status == "optimal"
    assert all(verdict.valid for verdict in verdicts)
    assert verdicts[-1].objective == pytest.approx(ours.objective)


def test_the_interval_model_refuses_what_it_would_ignore():
    pytest.importorskip("ortools", reason="the peers are in the extra [benchmark]")
    with pytest.raises(lotsmith.LotsmithError, match=r"no ranked levels.*no packs"):
        measure(Run(EXAMPLE, INTERVALS, 1))


def bench_with(rows, settings, folder):
    lines = (json.dumps([run.key, asdict(row)]) + "\n" for run, row in rows.items())
    (folder / "results.jsonl").write_text("".join(lines))
    return Bench(settings, folder, folder, again=False)


def test_shops_show_what_the_results_hold_and_no_more(tmp_path):
    (tmp_path / "references.csv").write_text(
        "plant,reference,bound,published,company\nf/a.plant,100,70,110,200\nf/b.plant,10,,,\nf/c.plant,5,,,\n"
    )
    a, b = (Source(file=str((tmp_path / "f" / name).resolve())) for name in ("a.plant", "b.plant"))
    rows = {
        Run(a, DEFAULT_SOLVE, 60, 2): Row("feasible", 31, 90, 81, [(0.5, 120, 0), (4, 95, 0), (9, 90, 81)], 300),
        Run(b, DEFAULT_SOLVE, 60, 2): Row("feasible", 60, 16, 8, [(7, 16, 8)]),
        Run(a, INTERVALS, 60, 2): Row("feasible", 60, 180, None, [(2, 200, None), (30, 180, None)], 500),
        Run(EXAMPLE, DEFAULT_SOLVE, 60, 2): Row("feasible", 20, 40, 30, level=1),
    }
    text = "\n".join(shops(bench_with(rows, Settings(plants=("a",), peer_plants=()), tmp_path)))
    assert "| a | 120 | 95 | 90 | 81 | 10% | 31 s | 300 MB |" in text
    assert "| week, level 2 | - | - | 40 | 30 | 25% |" in text
    assert "| c | not run |" in text
    assert "| a | 90 | 100 | 0.900 | 81 | 70 | 110 | 200 |" in text
    assert "| `f/` | 2 of 3 | 1.200 | 1.600 |" in text
    assert "| a | - | 200 | 180 | 1.800 | 2.000 | 500 MB |" in text
    assert "not quite the same problem" in text


def test_scale_compares_with_its_first_shop(tmp_path):
    small = Row("feasible", 9, 100, 95, [(0.1, 150, 0), (2, 100.5, 0)], 200, load_seconds=0.5)
    rows = {
        Run(Source(6, machines=presses, weeks=1), DEFAULT_SOLVE, 60, 2): row
        for presses, row in ((6, small), (60, replace(small, peak_mb=500, load_seconds=4)))
    }
    text = "\n".join(scale(bench_with(rows, Settings(scale=((6, 6, 1, 15), (60, 6, 1, 15))), tmp_path)))
    assert "| 60 | 360 | 1 | 15 min | 4 s (8.0×) | 0.1 s (1.0×) | 2 s (1.0×) | 500 MB (2.5×) | 9 s | 5% |" in text


def test_steady_resumes_from_its_figures(tmp_path):
    week = {"backorders": 0, "cost": 4000, "plan_changes": 90, "listed_changes": 150}
    (tmp_path / "steady-2s.json").write_text(json.dumps({"without": week, "with": week | {"plan_changes": 12}}))
    assert "each | 0 | 4,000 | 12 | 150 |" in "\n".join(steady(bench_with({}, Settings(), tmp_path)))
