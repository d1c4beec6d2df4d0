"""Runs or checks every code block of the README and the manual, in the order shown. An unknown kind of block fails.

- `plant` is a whole plant, which must load without a warning. `plant fragment` must parse.
- With `title=NAME` a block is written to that file, and a `csv` block may become a workbook. `append=NAME` adds to the
  file, and `edit=NAME` replaces its line that begins alike. The page must go on to name a CSV file.
- In `sh`, `bat` and `console`, each command is run or listed in NOT_RUN. It must exit with 0, or as `# exit N` says.
- In `console`, the lines after a command must be in its output, in order. `...` stands for lines left out.
- `python` blocks are executed, and share their names.
- An editor's or a package's configuration is given to a parser of its language. `text diagram` is no code.
"""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import openpyxl
import pytest

import lotsmith

ROOT = Path(__file__).parent.parent
PAGES = sorted(str(page.relative_to(ROOT)) for pattern in ("*.md", "docs/*.md") for page in ROOT.glob(pattern))
FENCE = re.compile(r"^```(.*?)(?: (title|append|edit)=(\S+))?\n((?s:.*?))^```$", re.MULTILINE)

NOT_RUN = {
    r"(python3?|py) -m venv |\. \.venv/bin/activate|(\S*python -m |\S*/)?pip install |pre-commit install": "installs",
    r"\S*python -m pytest": "is this suite",
    r"python -m benchmarks": "takes minutes",
    r"dask |lotsmith .* --cluster ": "needs a cluster, which tests/jobs starts for itself",
    r"start ": "needs Windows",
}
# A solve whose output is not shown has nothing to gain from its full time.
SHORT = ["--time-limit", "2"]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in text_of(page)])
def test_the_page_runs_as_shown(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = text_of(page), {}
    fences = list(FENCE.finditer(text))
    assert 2 * len(fences) == len(re.findall(r"(?m)^[ >]*(```|~~~)", text)), "a block is indented or not closed"
    for fence in fences:
        kind, mode, file, body = fence.groups()
        if file:
            write(Path(file), mode, body)
            assert not file.endswith(".csv") or file in text[fence.end() :], f"nothing reads {file}"
        if kind == "plant":
            plant = lotsmith.load(file) if file else lotsmith.loads(body)
            assert [found for found in plant.diagnostics if found.severity == "warning"] == []
        elif kind == "plant fragment":
            Path("fragment.plant").write_text(body, encoding="utf-8")
            run_line(cli, "lotsmith fmt fragment.plant")
        elif kind == "python":
            exec(body, names)
        elif kind in ("sh", "bat"):
            for line in body.replace("\\\n", "").splitlines():
                run_line(cli, line.replace("\\", "/") if kind == "bat" else line, shown=False)
        elif kind == "console":
            assert body.startswith("$ ")
            for exchange in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                line, *shown = exchange.splitlines()
                assert_shown(shown, run_line(cli, line, shown=bool(shown)))
        elif kind != "text diagram" and not (kind == "csv" and file):
            check_configuration(kind, body)


def test_the_navigation_has_every_page():
    listed = re.findall(r"(?m)[-:] ([\w-]+\.md)$", text_of("mkdocs.yml"))
    assert {page.name for page in ROOT.glob("docs/*.md")} <= set(listed)


def check_configuration(kind, body):
    """Where the parser is another program, the block is checked only if that is installed."""
    parsers = {"json": json.loads, "toml": tomllib.loads}
    programs = {
        "js": ["node", "--check"],
        "lua": ["luac", "-p"],
        "vim": ["vim", "-es", "-u", "NONE", "-i", "NONE", "-S"],
    }
    assert kind in parsers | programs, f"no test knows how to check a block of the kind {kind!r}:\n{body}"
    if kind in parsers:
        assert parsers[kind](body)
    elif shutil.which(programs[kind][0]):
        Path(f"block.{kind}").write_text(body, encoding="utf-8")
        subprocess.run([*programs[kind], f"block.{kind}"], input=b"quit\n", check=True, timeout=60)


def write(path, mode, body):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in csv.reader(body.splitlines()):
            book.active.append(row)
        book.save(path)
    elif mode == "edit":
        text, count = re.subn(rf"(?m)^{body.split()[0]} .*\n", body, path.read_text(encoding="utf-8"))
        assert count == 1
        path.write_text(text, encoding="utf-8")
    else:
        with path.open("a" if mode == "append" else "w", encoding="utf-8") as stream:
            stream.write(body)


def run_line(cli, line, shown=True):
    expected = re.search(r"# exit (\d)", line)
    printed = ""
    for command in map(str.strip, line.split("&&")):
        program, *arguments = shlex.split(command, comments=True) or [""]
        if not program or any(re.match(pattern, command) for pattern in NOT_RUN):
            continue
        if program == "python":
            printed += subprocess.check_output([sys.executable, *arguments], text=True)
            continue
        assert Path(program).name == "lotsmith", f"neither run nor listed in NOT_RUN: {command}"
        arguments, saved = (arguments[:-2], arguments[-1]) if arguments[-2:-1] == [">"] else (arguments, None)
        run = cli(*arguments, *(SHORT if arguments[0] in ("solve", "replan") and not shown else []))
        assert run.status == int(expected[1] if expected else 0), f"{command}\n{run.err}"
        if saved:
            Path(saved).write_text(run.out, encoding="utf-8")
        printed += run.err + run.out
    return printed


def assert_shown(shown, printed):
    def comparable(line):
        return " ".join(re.sub(r"[\d.]+ s\)", "s)", line).replace(os.sep, "/").split())

    remaining = map(comparable, printed.splitlines())
    for line in map(comparable, shown):
        assert line in ("", "...") or line in remaining, f"{line!r} is not where it is shown in:\n{printed}"
