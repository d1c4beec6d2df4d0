"""Runs every plant and command that the README, the tutorial and the Python page show, in the order shown.

- A `plant` fence is a whole plant. With `title=NAME`, it and a `csv` fence are written to that file; `append=NAME`
  adds to it, and `edit=NAME` replaces its line that begins alike. A `csv` fence may be written as a workbook.
- In `sh` and `console` fences, each `lotsmith` command is run. It must exit with 0, or as `# exit N` says.
- In a `console` fence, the lines after a command must be in its output, in order. `...` stands for lines left out.
- `python` fences are executed, sharing their names.
"""

import csv
import re
import shlex
import shutil
from pathlib import Path

import openpyxl
import pytest

import lotsmith

ROOT = Path(__file__).parent.parent
FENCE = re.compile(r"^```(\w*)(?: (title|append|edit)=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/python.md",
        "docs/open-model.md",
        "docs/studies.md",
        "docs/replanning.md",
        "docs/planner-guide.md",
    ],
)
def test_the_page_runs_as_shown(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    fences = FENCE.findall((ROOT / page).read_text(encoding="utf-8"))
    assert fences
    names = {}
    for language, mode, file, body in fences:
        if file:
            write(Path(file), mode, body)
        if language == "plant":
            plant = lotsmith.load(file) if file else lotsmith.loads(body)
            assert [found for found in plant.diagnostics if found.severity == "warning"] == []
        elif language == "python":
            exec(body, names)
        elif language == "sh":
            for line in body.replace("\\\n", "").splitlines():
                run_line(cli, line)
        elif language == "console":
            for exchange in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                line, *shown = exchange.splitlines()
                assert_shown(shown, run_line(cli, line))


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


def run_line(cli, line):
    expected = re.search(r"# exit (\d)", line)
    printed = ""
    for command in line.split("&&"):
        program, *arguments = shlex.split(command, comments=True) or [""]
        if Path(program).name == "lotsmith":
            redirected = arguments[-2:-1] == [">"]
            run = cli(*(arguments[:-2] if redirected else arguments))
            assert run.status == int(expected[1] if expected else 0), f"{command}\n{run.err}"
            if redirected:
                Path(arguments[-1]).write_text(run.out, encoding="utf-8")
            printed += run.err + run.out
    return printed


def assert_shown(shown, printed):
    def comparable(line):
        return " ".join(re.sub(r"[\d.]+ s\)", "s)", line).split())

    remaining = map(comparable, printed.splitlines())
    for line in map(comparable, shown):
        assert line in ("", "...") or line in remaining, f"{line!r} is not where it is shown in:\n{printed}"
