import datetime as dt
import os

import openpyxl
import pytest

import lotsmith
from lotsmith.dsl.project import project_files
from tests.stopping import once_at_most


def test_the_project_is_tidy_and_is_planned_without_a_late_order(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "--json").json == {"files": ["shop.plant", "shop-parts.xlsx", "shop-orders.xlsx"]}
    assert cli("fmt", "--check", "shop.plant").status == 0
    assert b"\r" not in (tmp_path / "shop.plant").read_bytes()
    plant = lotsmith.load("shop.plant")
    assert {found.code for found in plant.diagnostics} == {"N200"}
    assert (len(plant.orders), plant.run_between_changeovers, plant.products[0].pack) == (8, True, 200)
    assert openpyxl.load_workbook("shop-orders.xlsx").active.column_dimensions["A"].number_format == "@"
    assert lotsmith.solve(plant, threads=1, **once_at_most(0)).levels[0] == 0


@pytest.mark.parametrize(("today", "monday"), [(23, "2026-12-28"), (27, "2026-12-28"), (28, "2027-01-04")])
def test_the_project_is_for_the_coming_monday(today, monday):
    assert f"start: {monday} 06:00" in project_files("a", dt.date(2026, 12, today))[0]


def test_only_force_overwrites(cli, tmp_path):
    (mine := tmp_path / "a-orders.xlsx").write_text("mine")
    assert (cli("init", tmp_path / "a.plant").status, list(tmp_path.iterdir())) == (2, [mine])
    assert cli("init", tmp_path / "a.plant", "--force").status == 0
    assert lotsmith.load(tmp_path / "a.plant").orders


def test_both_starters_are_tidy_and_solve_alike(cli, tmp_path):
    # Windows allows no quotes in a file's name.
    plain, tabled = tmp_path / "a.plant", tmp_path / ('my "b".plant' if os.name == "posix" else "my b.plant")
    assert cli("init", plain, "--simple").status == cli("init", tabled, "--tables").status == 0
    assert cli("fmt", "--check", plain, tabled).status == 0
    plants = [lotsmith.load(plain), lotsmith.load(tabled)]
    assert [found for plant in plants for found in plant.diagnostics if found.severity != "note"] == []
    first, second = (lotsmith.solve(plant) for plant in plants)
    assert first.status == second.status == "optimal"
    assert first.objective == second.objective


def test_nothing_is_overwritten_or_left_behind(cli, tmp_path):
    mine = tmp_path / "a-demand.csv"
    mine.write_text("mine")
    run = cli("init", tmp_path / "a.plant", "--tables")
    assert (run.status, list(tmp_path.iterdir()), mine.read_text()) == (2, [mine], "mine")
    assert "never overwrites" in run.err


def test_a_missing_folder(cli, tmp_path):
    run = cli("init", tmp_path / "absent" / "a.plant")
    assert run.status == 2
    assert "cannot write" in run.err
