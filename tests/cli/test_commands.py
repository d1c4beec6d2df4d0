"""check, solve, verify, compile and backends, as a user calls them."""

import gzip
import json
from pathlib import Path

import highspy
import pytest

from tests.backends.marks import marked

pytestmark = pytest.mark.usefixtures("examples")

FIRST_OPTIMUM = 39
SHORT = """
plant "[red]Line"
time { horizon: 4 slots; slot: 30 min; start: 23:00 }
product A { rate: 10 per slot; demand: [0, 0, 0, 0] }
product "[b]B" { rate: 2 per slot; demand: [3, 3, 0, 0] }
changeovers { * -> *: 0 min, cost 7 }
machine M { start: idle(A) }
minimize backorders + changeover_cost then final_stock
"""


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.parametrize(("name", "states"), [("first", 12), ("press", 56), ("warmup", 15), ("shop", 56)])
def test_examples_check_without_a_remark(cli, name, states):
    run = cli("check", f"{name}.plant", "--json")
    assert (run.status, run.err, run.json["states"], run.json["diagnostics"]) == (0, "", states, [])


def test_the_molders_week_loads_without_a_warning(cli):
    run = cli("check", "week.plant", "--json")
    assert (run.status, {found["code"] for found in run.json["diagnostics"]}) == (0, {"N200"})


def test_check_summarises(cli):
    assert words(cli("check", "first.plant").out) == [
        "Plant Caps",
        "Horizon 8 h from 06:00, in 24 slots of 20 min",
        "Size 3 products, 3 configurations, 12 states",
        "Minimize 100 backorders + uncovered - 0.1 final_stock",
        "",
        "Machine Configurations States Load Start",
        "Press 3 12 75% idle(Red)",
    ]


@pytest.mark.parametrize(
    ("part", "count", "line"),
    [
        ("states", 12, "Press 5 changeover(Red, White) exactly 2"),
        ("transitions", 30, "Press changeover(Red, Blue) idle(Blue)"),
        ("changeovers", 6, "Press Blue White 40 min 2 0"),
        ("demand", 3, "Total 360 360 480"),
    ],
)
def test_check_shows_the_expansion(cli, part, count, line):
    assert line in words(cli("check", "first.plant", "--show", part).out)
    assert len(cli("check", "first.plant", "--show", part, "--json").json["show"][part]) == count


def test_solve_prints_a_plan_for_a_planner(cli):
    Path("short.plant").write_text(SHORT)
    run = cli("solve", "short.plant")
    assert run.status == 0
    assert words(run.out)[:-1] == [
        "[red]Line",
        "",
        "Shortages",
        "1 of 2 parts runs short.",
        "Part From To Most owed At Likely reason",
        "[b]B 23:00 00:00 2 00:00 too much is due: 6 are needed by then, and 4 can be made",
        "",
        "M",
        "From To Slots Lasts State Makes",
        "23:00 23:00 0 min changeover A -> [b]B",
        "23:00 00:30 1-3 1 h 30 min run [b]B 6",
        "00:30 01:00 4 30 min idle [b]B",
        "",
        "Cost",
        "Level Term Amount Weight Cost",
        "1 backorders 3 1 3",
        "1 changeover_cost 7 1 7",
        "2 final_stock 0 1 0",
        "",
    ]
    assert words(run.out)[-1].startswith("Status: optimal. Objective 10 then 0 (search, ")


@pytest.mark.parametrize("backend", marked(["search", "highs", "scip", "cplex", "cvxpy"]))
def test_every_backend_takes_the_first_example_and_prints_only_json(cli, backend):
    run = cli("solve", "first.plant", "--backend", backend, "--json")
    assert (run.status, run.json["status"], run.json["objective"]) == (0, "optimal", FIRST_OPTIMUM)


def test_every_written_plan_verifies(cli):
    solved = cli(
        "solve", "first.plant", "--json", *(f"--output=plan.{kind}" for kind in ("json", "csv", "xlsx", "html"))
    )
    assert json.loads(Path("plan.json").read_text()) == solved.json
    assert "<svg" in Path("plan.html").read_text("utf-8")
    for plan in ("plan.json", "plan.csv", "plan.xlsx"):
        run = cli("verify", "first.plant", plan, "--json")
        assert (run.status, run.json["objective"], run.json["schedule"]) == (0, FIRST_OPTIMUM, solved.json["schedule"])


def write_plan(*segments):
    keys = ("state", "configuration", "first", "last")
    schedule = [{"machine": "Press", **dict(zip(keys, segment, strict=True))} for segment in segments]
    Path("plan.json").write_text(json.dumps({"schedule": schedule}))


def test_verify_lists_broken_rules_and_still_writes_the_page(cli):
    write_plan(("idle", "Red", 1, 1), ("run", "Red", 2, 2), ("idle", "Red", 3, 24))
    run = cli("verify", "first.plant", "plan.json", "-o", "plan.html")
    assert run.status == 1
    assert "06:20 2 min_batch Press: run(Red) lasts 1 slot; it needs at least 3" in words(run.out)
    assert "The plan breaks 1 rule." in run.out
    assert "it needs at least 3" in Path("plan.html").read_text()


@pytest.mark.parametrize("last", [20, 30])
def test_a_plan_that_does_not_fill_the_horizon_is_told_how_to_mend_it(cli, last):
    write_plan(("run", "Red", 1, last))
    assert "lengthen a batch or add an idle row" in cli("verify", "first.plant", "plan.json").out


def test_names_in_a_plan_cannot_drive_the_terminal(cli):
    write_plan(("run", "\x1b[2J\u202e", 1, 24))
    run = cli("verify", "first.plant", "plan.json")
    assert run.status == 1
    assert r"run(\x1b[2J\u202e)" in run.out
    assert "cannot be costed" in run.out


def test_a_replanned_result_is_verified_on_its_own_horizon(cli):
    cli("solve", "first.plant", "-o", "plan.json")
    arguments = "--previous", "plan.json", "--now", "09:00", "-o", "later.json", "-o", "later.csv", "--json"
    expected = cli("replan", "first.plant", *arguments).json["objective"]
    for plan in (["later.json"], ["later.csv", "--horizon-of", "later.json"]):
        run = cli("verify", "first.plant", *plan, "--json", "-o", "checked.json")
        assert (run.status, run.json["objective"]) == (0, expected)
        Path("printed.json").write_text(run.out)
        for again in (["checked.json"], ["printed.json"], ["checked.json", "--horizon-of", "later.json"]):
            assert cli("verify", "first.plant", *again, "--json").json["objective"] == expected


def test_an_infeasible_plant_is_explained_and_keeps_the_old_spreadsheet(cli):
    Path("short.plant").write_text(SHORT + "require no backorders")
    Path("plan.csv").write_text("yesterday's plan")
    run = cli("solve", "short.plant", "--json", "-o", "plan.csv")
    assert (run.status, run.json["status"], run.json["objective"], run.json["schedule"]) == (1, "infeasible", None, [])
    assert any(found["code"].startswith("E5") and "[b]B" in found["message"] for found in run.json["diagnostics"])
    assert Path("plan.csv").read_text() == "yesterday's plan"


@pytest.mark.parametrize("output", ["plan.pdf", "nowhere/plan.json", "folder.json", "demand.csv"])
def test_a_bad_output_is_refused_before_solving(cli, output):
    Path("folder.json").mkdir()
    Path("demand.csv").write_text("slot,A\n1,2\n")
    Path("a.plant").write_text(
        "time { horizon: 1 h; slot: 1 h }; product A { rate: 3 per h }; machine M { start: any }\n"
        'demand from "demand.csv"'
    )
    run = cli("solve", "a.plant", "-o", "good.json", "-o", output)
    assert (run.status, run.out) == (2, "")
    assert str(Path(output)) in run.err.splitlines()[-1]
    assert not Path("good.json").exists()
    assert Path("demand.csv").read_text() == "slot,A\n1,2\n"


def test_compile_writes_what_an_outside_solver_solves_and_verify_reads_back(cli):
    Path("short.plant").write_text(SHORT)
    run = cli("compile", "short.plant", "--level", 2, "-o", "m.lp", "-o", "m.mps.gz", "-o", "m.md", "--json")
    assert run.json["held"] == [10]
    assert b"ROWS" in gzip.decompress(Path("m.mps.gz").read_bytes())
    assert "changeover" in Path("m.md").read_text()
    solver = highspy.Highs()
    solver.silent()
    solver.readModel("m.lp")
    assert (solver.getNumCol(), solver.getNumRow()) == (run.json["columns"], run.json["rows"])
    solver.run()
    solver.writeSolution("m.sol", 0)
    assert cli("verify", "short.plant", "m.sol", "--json").json["levels"] == [10, 0]


def test_backends_are_listed(cli):
    listed = {backend["name"]: backend for backend in cli("backends", "--json").json["backends"]}
    assert list(listed)[:5] == ["search", "highs", "scip", "cplex", "cvxpy"]
    assert f"highs {listed['highs']['version']}" in words(cli("backends").out)


def test_a_printed_plan_that_breaks_a_rule_shows_both_values_and_fails(cli):
    # The printed equations let a long changeover begin in the last slot but one, and produce in the last.
    Path("slip.plant").write_text(
        """time { horizon: 4 slots; slot: 5 min }
        product A { rate: 1 per slot; buffer: 0 }
        product B { rate: 5 per slot; buffer: 9; demand: [0, 0, 0, 5] }
        changeovers { * -> *: 6 slots }
        machine M { start: idle(A) }"""
    )
    run = cli("solve", "slip.plant", "--backend", "highs", "--formulation", "printed")
    assert run.status == 1
    assert "it needs exactly 6" in run.out
    assert "In them this plan is worth 0 (optimal, bound 0)." in run.out
