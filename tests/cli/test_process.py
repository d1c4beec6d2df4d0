"""The command as a process: help, bad usage, pipes, terminals and signals."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import lotsmith
from lotsmith.cli.app import COMMANDS
from lotsmith.studies.generate import generate

pytestmark = pytest.mark.usefixtures("examples")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and terminals")
LOTSMITH = [sys.executable, "-m", "lotsmith"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_on_a_line_of_its_own(cli, command):
    run = cli(command, "--help")
    assert run.status == 0
    assert f"\n    lotsmith {command}" in run.out


def test_version_and_overview(cli):
    assert cli("--version").out == f"lotsmith {lotsmith.__version__}\n"
    assert all(f"\n  {command} " in cli().out for command in COMMANDS)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("check missing.plant", "missing.plant"),
        ("check .", "."),
        ("check first.plant --show nothing", "states"),
        ("solv first.plant", "solve"),
        ("solve", "PLANT"),
        ("solve first.plant --backend higs", "highs"),
        ("solve first.plant --formulation papr", "paper"),
        ("solve first.plant --time-limit nan", "time-limit"),
        ("solve first.plant --gap -1", "gap"),
        ("solve first.plant --threads 0", "threads"),
        pytest.param("solve press.plant --backend cplex --no-cuts", "1,000", marks=pytest.mark.cplex),
        ("compile first.plant -o model.gz", ".mps.gz"),
        ("compile first.plant --level 2", "level"),
        ("verify first.plant missing.json", "missing.json"),
        ("verify first.plant press.plant", "press.plant"),
    ],
)
def test_bad_usage_has_status_2_and_still_prints_json(cli, arguments, word):
    run = cli(*arguments.split(), "--json")
    assert run.status == 2
    assert word in run.json["error"]
    assert run.err.startswith("error")


def test_errors_in_a_plant_are_located_in_json(cli):
    text = Path("first.plant").read_text().replace("-> White", "-> Wite")
    Path("bad.plant").write_text(text)
    run = cli("check", "bad.plant", "--json")
    [found] = run.json["diagnostics"]
    assert (run.status, found["severity"], found["file"]) == (2, "error", "bad.plant")
    assert text.splitlines()[found["line"] - 1][found["column"] - 1 :].startswith("Wite")
    assert "\x1b" not in run.err


def test_check_loads_nothing_heavy():
    script = "import sys; from lotsmith.cli import main; main(['check', 'press.plant']); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "lark" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "jinja2", "highspy", "pyscipopt", "cvxpy", "cplex", "rich"}


def test_a_terminal_that_lacks_a_character_gets_its_code():
    Path("a.plant").write_text(Path("first.plant").read_text().replace("Caps", "Tür 門"), encoding="utf-8")
    printed = subprocess.check_output([*LOTSMITH, "check", "a.plant"], env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert b"T\xfcr \\u9580" in printed


@posix_only
@pytest.mark.parametrize("slots", [1, 5000])
def test_a_closed_pipe_ends_quietly(slots):
    reading, writing = os.pipe()
    os.close(reading)
    command, buffered = [*LOTSMITH, "generate", f"--slots={slots}"], os.environ | {"PYTHONUNBUFFERED": ""}
    ended = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, env=buffered)
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (141, b"")


@posix_only
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(("redirection", "status"), [(">/dev/full", 2), (">&-", 0)])
def test_a_full_or_closed_output_gives_no_traceback(redirection, status):
    ended = subprocess.run(f"{shlex.join(LOTSMITH)} generate --json {redirection}", shell=True, stderr=subprocess.PIPE)
    assert ended.returncode == status
    assert b"Traceback" not in ended.stderr


@pytest.mark.parametrize(("typed", "offered"), [("ve", "verify"), ("solve a --backend hi", "highs")])
def test_the_shell_completes(typed, offered):
    asked = {
        "_LOTSMITH_COMPLETE": "complete_bash",
        "COMP_WORDS": f"lotsmith {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert subprocess.check_output(LOTSMITH, env=os.environ | asked, text=True).split() == [offered]


@posix_only
def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_plan():
    Path("shop.plant").write_text(generate(8, 288, 0, machines=4, cranes=1, load=0.75))
    screen, terminal = os.openpty()
    command = [*LOTSMITH, "solve", "shop.plant", "--json", "--time-limit", "600"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        try:
            shown = b""
            while not re.search(rb"best [\d,.]+  bound [\d,.-]+  gap [\d,.]+%", shown):
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate(timeout=120)[0])
        finally:
            process.kill()
            os.close(screen)
    assert (process.returncode, result["status"]) == (0, "feasible")
    assert result["schedule"]
