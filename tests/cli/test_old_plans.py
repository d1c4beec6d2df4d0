"""A file that holds a plan is never lost to a result without a valid one."""

import json
from pathlib import Path

import pytest

import lotsmith
from lotsmith.support.files import WriteError

PLANT = """
    time { horizon: 8 h; slot: 1 h; start: 2026-03-02 06:00 }
    product Lid { rate: 100 per h }
    order { product: Lid; quantity: 300; due: 2026-03-02 12:00 }
    machine Press { start: idle(Lid) }
    require no backorders
"""
RUSH = PLANT + "order { product: Lid; quantity: 9000; due: 2026-03-02 13:00 }"
SUFFIXES = ("json", "html", "csv", "xlsx")
OUTPUTS = [word for suffix in SUFFIXES for word in ("-o", f"plan.{suffix}")]


@pytest.fixture
def old(tmp_path, monkeypatch, cli):
    """The plan in force in each format, by file name."""
    monkeypatch.chdir(tmp_path)
    Path("a.plant").write_text(PLANT)
    Path("rush.plant").write_text(RUSH)
    assert cli("solve", "a.plant", *OUTPUTS).status == 0
    return plan_files()


def plan_files():
    return {path.name: path.read_bytes() for path in Path().glob("plan*")}


def kept(old, *suffixes):
    return {f"plan-kept.{suffix}": old[f"plan.{suffix}"] for suffix in suffixes}


def copies():
    return {name: content for name, content in plan_files().items() if "-" in name}


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["rush.plant"], "infeasible"),
        (["a.plant", "--backend", "highs", "--no-warm-start", "--time-limit", 0], "unknown"),
    ],
)
def test_a_solve_without_a_plan_writes_its_status_and_keeps_the_plan_once(cli, old, arguments, status):
    run = cli("solve", *arguments, *OUTPUTS)
    assert run.status == 1
    assert "plan.json was kept as plan-kept.json" in run.err
    assert json.loads(Path("plan.json").read_text())["status"] == status
    assert "kept" not in cli("solve", *arguments, *OUTPUTS).err
    assert copies() == kept(old, "json", "html")
    assert all(plan_files()[name] == old[name] for name in ("plan.csv", "plan.xlsx"))


def test_a_new_plan_leaves_no_copy_and_a_copy_is_never_replaced(cli, old):
    cli("solve", "rush.plant", "-o", "plan.json")
    cli("solve", "a.plant", *OUTPUTS)
    second = Path("plan.json").read_bytes()
    cli("solve", "rush.plant", "-o", "plan.json")
    assert copies() == kept(old, "json") | {"plan-kept-2.json": second}


def test_a_failed_replan_leaves_the_files_of_the_plan_in_force(cli, old):
    options = ("--previous", "plan.csv", "--horizon-of", "plan.json", "--now", "08:00")
    run = cli("replan", "rush.plant", *options, *OUTPUTS)
    assert run.status == 1
    assert "plan.json was left as it is" in run.err
    assert all(plan_files()[name] == old[name] for name in ("plan.csv", "plan.json", "plan.xlsx"))
    assert copies() == kept(old, "html")
    assert cli("replan", "a.plant", *options).status == 0


def test_a_plan_that_breaks_a_rule_keeps_the_valid_one(cli, old):
    Path("edited.json").write_bytes(old["plan.json"])
    assert cli("verify", "rush.plant", "edited.json", *OUTPUTS).status == 1
    assert json.loads(Path("plan.json").read_text())["violations"]
    assert "kept" not in cli("verify", "rush.plant", "edited.json", "-o", "plan.json", "-o", "plan.html").err
    assert copies() == kept(old, *SUFFIXES)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_write_result_writes_a_result_without_a_plan_and_keeps_the_old_one_once(old, suffix, caplog):
    result = lotsmith.solve(lotsmith.loads(RUSH))
    for _ in range(2):
        lotsmith.write_result(result, f"plan.{suffix}")
    assert plan_files()[f"plan.{suffix}"] != old[f"plan.{suffix}"]
    assert copies() == kept(old, suffix)
    assert f"kept as plan-kept.{suffix}" in caplog.text


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_damaged_file_may_be_a_plan(old, suffix):
    Path(f"plan.{suffix}").write_bytes(damaged := old[f"plan.{suffix}"][:-30])
    lotsmith.write_result(lotsmith.solve(lotsmith.loads(RUSH)), f"plan.{suffix}")
    assert copies() == {f"plan-kept.{suffix}": damaged}


def test_a_plan_that_cannot_be_copied_stays_where_it_is(old, monkeypatch):
    def disk_full(*arguments):
        raise OSError(28, "No space left on device")

    result = lotsmith.solve(lotsmith.loads(RUSH))
    monkeypatch.setattr("shutil.copyfile", disk_full)
    with pytest.raises(WriteError, match=r"plan-kept\.json"):
        lotsmith.write_result(result, "plan.json")
    assert plan_files() == old
