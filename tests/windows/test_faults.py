"""What goes wrong on Windows, if it is not provided for. These run on any system, and `.ci/wine` runs them on Wine."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import lotsmith
from lotsmith import solving
from lotsmith.cli.app import COMMANDS
from lotsmith.cli.saving import save
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.runner import Runner
from lotsmith.support.files import WriteError, replacing
from tests.jobs import jobs

ROOT = Path(__file__).parents[2]
UNAIDED = ("--no-cuts", "--no-warm-start", "--threads", "1", "--time-limit", "600")
PLANT = """time { horizon: 2 h; slot: 20 min; start: 06:00 }
product "Tür" { rate: 3 per slot; demand: 1 per slot }
product "Łódź" { rate: 3 per slot; demand: 1 per slot }
changeovers { "Tür" -> "Łódź": 20 min; "Łódź" -> "Tür": 20 min }
machine Press { start: idle("Tür") }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "Renée [2026]").mkdir()
    (folder / "a.plant").write_text(PLANT, encoding="utf-8", newline="\r\n")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    return folder


@contextmanager
def in_use(name):
    """Holds a file as Excel does. Other systems have no such locks, so there a folder takes its name."""
    if sys.platform != "win32":
        Path(name).mkdir()
        yield
        return
    import _winapi

    Path(name).touch()
    share_reading = 1
    handle = _winapi.CreateFile(name, _winapi.GENERIC_WRITE, share_reading, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@pytest.mark.parametrize("backend", ["highs", "scip", "cvxpy"])
def test_a_solver_in_its_own_process_gives_plans_that_verify(cli, folder, monkeypatch, backend):
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    outputs = [f"--output=plan.{kind}" for kind in ("json", "csv", "xlsx", "html")]
    solved = cli("solve", "a.plant", "--backend", backend, "--memory", 10**5, *UNAIDED, *outputs, "--json").json
    assert solved["status"] == "optimal"
    for plan in ("plan.json", "plan.csv", "plan.xlsx"):
        assert cli("verify", "a.plant", plan, "--json").json["objective"] == solved["objective"]


def test_ctrl_c_stops_a_study_and_journals_no_unfinished_job(folder):
    def press():
        jobs.until(lambda: jobs.waiting_at(go_file))
        signal.raise_signal(signal.SIGINT)

    go_file, journal = folder / "go", folder / "journal"
    study = [jobs.job(jobs.square, 3), jobs.job(jobs.wait_for_file, str(go_file)), jobs.job(jobs.square, 4)]
    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        Runner(1, journal=Journal(journal)).run(study)
    assert list(Journal(journal).records) == [study[0].key]
    jobs.until(lambda: not any(map(jobs.is_running, jobs.waiting_at(go_file))))


@pytest.mark.parametrize(
    "command",
    [
        "solve a.plant -o held.xlsx",
        "verify a.plant plan.json -o held.xlsx",
        "replan a.plant --previous plan.json --now 06:20 -o held.xlsx",
        "compile a.plant -o held.lp",
        "compare a.plant -o held.csv",
        "simulate a.plant -o held.csv",
        "sweep a.plant --vary buffer=1,2 -o held.csv",
    ],
)
def test_an_output_in_use_is_refused_before_the_work(cli, command):
    *arguments, output = command.split()
    with in_use(output):
        run = cli(*arguments, output)
    cause = "it is open in another program" if sys.platform == "win32" else "it is a folder"
    assert (run.status, run.out) == (2, "")
    assert f"cannot write '{output}': {cause}" in run.err
    assert sorted(os.listdir()) == ["a.plant", output]


def test_a_workbook_opened_during_the_solve_is_saved_beside_it(cli, monkeypatch):
    def solve(*arguments, real=solving.solve, **options):
        excel.enter_context(in_use("plan.xlsx"))
        return real(*arguments, **options)

    monkeypatch.setattr(solving, "solve", solve)
    Path("plan-2.xlsx").write_text("mine")
    with ExitStack() as excel:
        run = cli("solve", "a.plant", "--backend", "highs", *UNAIDED, "-o", "plan.xlsx", "-o", "plan.json", "--json")
    assert run.status == 2
    assert run.json["error"].endswith("It was saved as 'plan-3.xlsx' instead")
    assert Path("plan-2.xlsx").read_text() == "mine"
    for plan in ("plan-3.xlsx", "plan.json"):
        assert cli("verify", "a.plant", plan, "--json").json["objective"] == run.json["objective"]


def test_a_file_whose_folder_is_gone_is_saved_at_home(folder, monkeypatch):
    def write(path):
        with replacing(path) as stream:
            stream.write(b"model")

    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    with pytest.raises(WriteError, match=r"saved as '.*model-2\.lp\.gz'"):
        save(Path("gone/model.lp.gz"), write)
    assert (folder / "model-2.lp.gz").read_bytes() == b"model"


def test_commands_expand_wildcards(cli, folder):
    assert cli("check", folder / "*.plant").status == 0
    shutil.copy("a.plant", "b.plant")
    assert cli("fmt", "?.plant", "--json").json["changed"] == ["a.plant", "b.plant"]
    assert "matches 2 files" in cli("check", "*.plant").err
    assert "no file matches '*.plnt'" in cli("fmt", "*.plnt").err
    run = cli("compare", "*.plant", "--backends", "highs", "--no-cuts", "--jobs", 1, "--json")
    assert run.status == 0
    assert '"a.plant"' in run.out and '"b.plant"' in run.out


def test_fmt_accepts_crlf_and_hints_use_double_quotes(cli):
    assert 'solve "my press.plant"' in cli("init", "my press.plant").out
    Path("crlf.plant").write_bytes(Path("my press.plant").read_bytes().replace(b"\n", b"\r\n"))
    assert cli("fmt", "--check", "my press.plant", "crlf.plant").status == 0
    assert "double quotes" in cli("check", "'my", "press.plant'").err


def test_no_example_relies_on_single_quotes(cli):
    texts = [page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))]
    texts += [cli(command, "--help").out for command in COMMANDS]
    lines = [line.lstrip("$ ").partition("#")[0] for text in texts for line in text.splitlines()]
    examples = [line for line in lines if line.startswith(("lotsmith ", "pip "))]
    assert len(examples) > 30
    assert [line for line in examples if " '" in line] == []


def test_piped_output_takes_any_name_and_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", lotsmith.__name__]
    assert b"Press" in subprocess.check_output([*command, "check", "a.plant", "--show", "states"])
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run([*command, "generate", "--slots=5000"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (141, b"")
