"""The benchmark is only fair if the peers solve the same problem."""

import json
import random
from collections import defaultdict
from dataclasses import asdict, replace
from importlib import import_module
from itertools import permutations

import highspy
import pytest

import lotsmith
from benchmarks import markdown
from benchmarks.bench import Bench
from benchmarks.factories import factories, grown_factories, listed_factories
from benchmarks.jobs import jobs
from benchmarks.replans import steady
from benchmarks.run import DEFAULT_SOLVE, INTERVALS, JOB_MODEL, Row, Run, Source
from benchmarks.scale import scale
from benchmarks.settings import Settings
from benchmarks.shops import EXAMPLE, listed_shops, shops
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


# Line can outrun Press, which it waits for across a lead time, and both wait for resin or for operators.
TINY_FACTORY = """
time {{ horizon: 12 slots; slot: 1 h; period: {period} slots }}
material Resin {{ stock: 4.5; holding_cost: 0.1 }}
receipt {{ item: Resin; quantity: 20; at: 4 slots }}
receipt {{ item: Red; quantity: 1; at: 2 slots }}
defaults {{ holding_cost: 0.2; batch_cost: 2 }}
product Shell {{ machine: Press; rate: 3 per slot; stock: 1; consumes: 0.5 Resin; lead_time: 1 slots; {press} }}
product Red {{ machine: Line; rate: 2 per slot; consumes: 2 Shell; demand: 0.5 per slot; {line} }}
product Blue {{ machine: Line; rate: 2 per slot; consumes: Shell; demand: [0, 0, 0, 0, 0, 2, 0, 0, 4, 0, 0, 0] }}
changeovers {{ * -> *: 1 slots, cost 3{setter} }}
machine Press {{ start: idle(Shell); {closed} }}
machine Line {{ start: idle(Red) }}
{more}
minimize 3 backorders + holding_cost + changeover_cost + batch_cost
"""
OPERATORS = {
    "press": "uses: 0.5 operator",
    "line": "uses: 0.75 operator",
    "setter": ", uses 0.9 operator",
    "more": "resource operator { units: 1.25; only 1 during slots 5 .. 7 }",
}
OTHER_SHIFTS = {"closed": "closed during slots 2 .. 2; closed during slots 8 .. 8"}


def tiny_factory(period=1, **parts):
    return TINY_FACTORY.format_map(defaultdict(str, period=period, **parts))


@pytest.mark.parametrize(("period", "parts"), [(3, OPERATORS), (3, OTHER_SHIFTS)])
def test_the_interval_model_finds_our_optimum_of_a_factory(period, parts):
    pytest.importorskip("ortools", reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.intervals import solve

    plant = lotsmith.loads(tiny_factory(period, **parts))
    ours = lotsmith.solve(plant, "highs", warm_start=False, threads=1)
    verdicts = [lotsmith.verify(plant, schedule) for _, schedule in solve(plant, 120, 1)[0]]
    assert ours.status == "optimal"
    assert all(verdict.valid for verdict in verdicts)
    assert verdicts[-1].objective == pytest.approx(ours.objective)


@pytest.mark.parametrize("source", [Source(3, machines=2, weeks=1, staged=True), Source(3, weeks=12, lines=2)], ids=str)
def test_the_rule_gives_the_interval_model_a_plan_of_a_generated_factory(source):
    pytest.importorskip("ortools", reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.intervals import Shop, first_plan

    plant = lotsmith.loads(source.text())
    shop = Shop(plant)
    plan = first_plan(shop)
    idle = {machine: [replace(visits[0], length=0)] for machine, visits in plan.items()}
    cost, idle_cost = (lotsmith.verify(plant, shop.schedule(each)).objective for each in (plan, idle))
    assert cost < idle_cost
    assert cost_in_the_interval_model(shop, plan) == pytest.approx(cost, rel=0.02)


@pytest.mark.parametrize(("period", "parts"), [(6, OPERATORS), (6, OTHER_SHIFTS), (1, OTHER_SHIFTS)])
def test_the_interval_model_judges_a_factory_as_the_checker_does(period, parts):
    pytest.importorskip("ortools", reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.intervals.shop import Shop, Visit

    plant = lotsmith.loads(tiny_factory(period, **parts))
    shop = Shop(plant)
    draws = random.Random(period)
    valid = 0
    for _ in range(60):
        plan = {"Press": [], "Line": []}
        for machine, name, chance in (("Press", "Shell", 0.9), ("Line", "Red", 0.6)):
            for window, (low, high) in shop.windows[machine].items():
                start = draws.randrange(low, high)
                length = draws.randint(1, high - start) * (draws.random() < chance)
                plan[machine].append(Visit(window, name, low, start, length))
        verdict = lotsmith.verify(plant, shop.schedule(plan))
        valid += verdict.valid
        assert cost_in_the_interval_model(shop, plan) == (pytest.approx(verdict.objective) if verdict.valid else None)
    assert 5 < valid < 55


@pytest.mark.parametrize(("start", "valid"), [(1, False), (2, True)])
def test_in_the_interval_model_a_run_cannot_overtake_its_supplier_for_a_while(start, valid):
    pytest.importorskip("ortools", reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.intervals.shop import Shop, Visit

    shop = Shop(lotsmith.loads(tiny_factory(12)))
    plan = {"Press": [Visit(0, "Shell", 0, 0, 3)], "Line": [Visit(0, "Red", 0, start, 2)]}
    assert lotsmith.verify(shop.plant, shop.schedule(plan)).valid == valid
    assert (cost_in_the_interval_model(shop, plan) is not None) == valid


def cost_in_the_interval_model(shop, plan):
    """None if the model does not allow the plan."""
    from ortools.sat.python import cp_model

    from benchmarks.peers.intervals import Sequences, Stock

    model = cp_model.CpModel()
    sequences = Sequences(model, shop)
    model.minimize(sequences.cost() + Stock(model, shop, sequences).cost())
    sequences.hint(plan)
    solver = cp_model.CpSolver()
    solver.parameters.fix_variables_to_their_hinted_value = True
    solver.parameters.num_workers = 1
    return solver.objective_value if solver.solve(model) == cp_model.OPTIMAL else None


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("stock: 1;", "yield: 90%;", "yield or scrap"),
        ("stock: 1;", "startup_scrap: 1 units;", "yield or scrap"),
        ("stock: 4.5;", "shelf_life: 2 slots;", "shelf life"),
        ("idle(Red)", "idle(Red); cleaning: 1 h after 4 h of run", "cleaning"),
        ("idle(Red)", "idle(Red); pin Red 2 h at 3 slots", "pins"),
        (
            "product Red {",
            "attributes mold\ntools mold { R: away during slots 2 .. 3 }\nproduct Red { mold: R;",
            "tools",
        ),
        ("3 backorders", "lateness", "lateness or late orders"),
        ("3 backorders", "late_orders", "lateness or late orders"),
        ("3 backorders", "final_stock", "final stock with lead times"),
        ("0.5 Resin", "0.50000000001 Resin", "amounts this fine"),
        ("stock: 1;", "demand: 1 per slot;", "components that are sold or owed"),
        ("product Shell {", "store Rack { capacity: 5 }\nproduct Shell { store: Rack;", "components in stores"),
    ],
)
def test_the_interval_model_names_the_features_of_a_factory_that_it_lacks(old, new, name):
    pytest.importorskip("ortools", reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.intervals import solve

    plant = lotsmith.loads(tiny_factory().replace(old, new))
    with pytest.raises(lotsmith.LotsmithError, match=f"the interval model has no {name}"):
        solve(plant, 1, 1)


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
    assert "| a | 120 | 120 | 120 | 95 | 90 | 81 | 10% | 31 s | 300 MB |" in text
    assert "| week, level 2 | - | - | - | - | 40 | 30 | 25% |" in text
    assert "| c | not run |" in text
    assert "| a | 90 | 100 | 0.900 | 81 | 70 | 110 | 200 |" in text
    assert "| `f/` | 2 of 3 | 1.200 | 1.600 |" in text
    assert "| a | - | - | 200 | 200 | 180 | 1.800 | 2.000 | 500 MB |" in text
    assert "| a | 1.200 | 1.200 | 1.200 | 0.950 | 0.900 | 1.056 |" in text
    assert "| b | - | - | - | - | 1.600 | - |" in text
    assert "not quite the same problem" in text


def test_jobs_show_ratios_to_the_optima_and_their_means(tmp_path):
    (tmp_path / "optima.csv").write_text("plant,objective\njobs/b.plant,100\njobs/a.plant,10\njobs/z.plant,0\nx,1 2\n")
    (tmp_path / "jobs").mkdir()
    for name in "abnz":
        (tmp_path / "jobs" / f"{name}.plant").touch()
    a, b, z = (Source(file=str((tmp_path / "jobs" / f"{name}.plant").resolve())) for name in "abz")
    rows = {
        Run(a, DEFAULT_SOLVE, 30, 2): Row("feasible", 30, 9, 4, [(2, 9, 4)], repeats=1),
        Run(b, DEFAULT_SOLVE, 30, 2): Row("feasible", 30, 160, 90, [(1, 170, 0), (7, 160, 90)]),
        Run(z, DEFAULT_SOLVE, 30, 2): Row("optimal", 1, 0, 0, [(1, 0, 0)]),
        Run(a, JOB_MODEL, 30, 2): Row("feasible", 30, 20, None, [(3, 20, None)]),
    }
    text = "\n".join(jobs(bench_with(rows, Settings(plants=("[ab]",), peer_plants=()), tmp_path)))
    assert (
        "| b | 100 | 160 | 1.6000 | 0.9000 | 7 s | 30 s | no |\n| a | 10 | 9 | 0.9000 | 0.4000 | 2 s | 30 s | yes |"
        in text
    )
    assert "| z | 0 | 0 | - | - | 1 s | 1 s | no |\n| n | - | not run |" in text
    assert "| Geometric mean, 2 of 4 |  |  | 1.2000 | 0.6000 |" in text
    assert "| Geometric mean, 1 of 4 |  |  | 2.0000 | 0.0000 |" in text


def weighted_tardiness(machines):
    """Six jobs: with setups on one machine, and without on more."""
    draws = random.Random(machines)
    names = [f"M{m}" for m in range(machines)]
    lines = ["time { horizon: 90 slots; slot: 1 min }", f"defaults {{ pack: 1 units; machine: {', '.join(names)} }}"]
    for j in range(6):
        lines.append(f"product J{j} {{ rate: 1 per {draws.randint(2, 9)} min; priority: {draws.randint(1, 9)} }}")
        lines.append(f"order {{ product: J{j}; quantity: 1; due: {draws.randint(1, 20 // machines)} slots }}")
    setups = [f"J{a} -> J{b}: {draws.randint(0, 5) * (machines == 1)} min" for a, b in permutations(range(6), 2)]
    lines.append(f"changeovers {{ {'; '.join(setups)} }}")
    lines += [f"machine {name} {{ start: {'empty' if machines == 1 else 'any'} }}" for name in names]
    return "\n".join([*lines, "minimize backorders"])


@pytest.mark.parametrize("machines", [1, 2])
def test_the_job_model_proves_the_best_of_all_sequences(machines, tmp_path):
    pytest.importorskip("ortools", reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.job_list import JobList

    path = tmp_path / "jobs.plant"
    path.write_text(weighted_tardiness(machines))
    listed = JobList(lotsmith.load(path))
    best = min(listed.cost(listed.in_turn(sequence)) for sequence in permutations(listed.numbers))
    row = measure(Run(Source(file=str(path)), JOB_MODEL, 60))
    assert (row.status, row.objective, row.bound, row.repeats) == ("optimal", best, best, 0)
    with pytest.raises(lotsmith.LotsmithError, match="covers only jobs of one unit"):
        JobList(lotsmith.loads(path.read_text().replace("quantity: 1", "quantity: 2")))


def test_scale_compares_with_its_first_shop(tmp_path):
    small = Row("feasible", 9, 100, 95, [(0.1, 150, 0), (2, 100.5, 0)], 200, load_seconds=0.5)
    rows = {
        Run(Source(6, machines=presses, weeks=1), DEFAULT_SOLVE, 60, 2): row
        for presses, row in ((6, small), (60, replace(small, peak_mb=500, load_seconds=4)))
    }
    text = "\n".join(scale(bench_with(rows, Settings(scale=((6, 6, 1, 15), (60, 6, 1, 15))), tmp_path)))
    assert "| 60 | 360 | 1 | 15 min | 4 s (8.0×) | 0.1 s (1.0×) | 2 s (1.0×) | 500 MB (2.5×) | 9 s | 5% | 100 |" in text


def test_factories_take_the_plants_with_stages_and_grow_both_kinds(tmp_path):
    (tmp_path / "references.csv").write_text("plant,reference,bound\nstaged.plant,100,70\nshop.plant,10,\n")
    (tmp_path / "staged.plant").write_text(tiny_factory())
    (tmp_path / "shop.plant").write_text("# consumes: nothing" + tiny_shop(1))
    settings = Settings(plants=(), peer_plants=())
    (staged,) = (each.source for each in listed_factories(settings, tmp_path))
    assert str(staged) == "staged"
    assert [str(each.source) for each in listed_shops(settings, tmp_path) if each.reference] == ["shop"]
    row = Row("feasible", 31, 90, 81, [(0.5, 120, 0), (4, 95, 0), (9, 90, 81)], 300)
    usual, larger = grown_factories(settings)[1]
    rows = {
        Run(staged, DEFAULT_SOLVE, 60, 2): row,
        Run(staged, INTERVALS, 60, 2): Row("feasible", 60, 180, None, [(2, 200, None), (30, 180, None)], 500),
        Run(usual, DEFAULT_SOLVE, 60, 2): row,
        Run(larger, DEFAULT_SOLVE, 60, 2): Row("feasible", 60, 1000, 800, [(2, 1000, 800)], 900),
    }
    text = "\n".join(factories(bench_with(rows, settings, tmp_path)))
    assert "| staged | 120 | 120 | 120 | 95 | 90 | 81 | 10% | 31 s | 300 MB |" in text
    assert "| staged | 90 | 100 | 0.900 | 81 | 70 |\n" in text
    assert "| staged | - | - | 200 | 200 | 180 | 1.800 | 2.000 | 500 MB |" in text
    assert "| molder_60x6_1w_staged | not run |" in text
    assert "| process_20x6_50w | - | 2 s (4.0×) | 2 s (0.2×) | 900 MB (3.0×) | 60 s | 20% | 1,000 |" in text


def test_without_a_folder_the_factories_are_generated():
    sources = [each.source for each in listed_factories(Settings(), None)]
    assert {(source.staged, bool(source.lines)) for source in sources} == {(True, False), (False, True)}
    assert all("consumes:" in source.text() for source in sources)


def test_steady_resumes_from_its_figures(tmp_path):
    week = {"backorders": 0, "cost": 4000, "plan_changes": 90, "listed_changes": 150}
    (tmp_path / "steady-2s.json").write_text(json.dumps({"without": week, "with": week | {"plan_changes": 12}}))
    assert "each | 0 | 4,000 | 12 | 150 |" in "\n".join(steady(bench_with({}, Settings(), tmp_path)))
