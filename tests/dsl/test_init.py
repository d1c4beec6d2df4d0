import lotsmith


def test_both_starters_are_tidy_and_solve_alike(cli, tmp_path):
    plain, tabled = tmp_path / "a.plant", tmp_path / 'my "b".plant'
    assert cli("init", plain).status == cli("init", tabled, "--tables").status == 0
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
