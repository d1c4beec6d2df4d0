"""Reads the solution files of HiGHS, SCIP, CPLEX, CBC and GLPK, and lists of `name value` such as Gurobi's.

The format is told by how the file begins. Only values and the stated objective are read here; `solution` holds them
against the plant's program.
"""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import dropwhile, islice

from lotsmith.support.decoding import DecodingError, decode
from lotsmith.support.diagnostics import Diagnostic, PlantError, Span

_MAX_BYTES = 2**30
_FORMATS = "give the solution file of HiGHS, SCIP, CPLEX, CBC or GLPK, or lines of `name value`"
_CBC_HEADER = re.compile(r"(.*) - objective value\s+(\S+)")
_GLPK_NUMBERED = re.compile(r"^s (mip|bas|ipt) \d+ \d+ (\w) (?:\w )?(\S+)", re.M)
_GLPK_OBJECTIVE = re.compile(r"^Objective: .*?(\S+) \(M", re.M)
_STATED_OBJECTIVE = re.compile(r"^[#\s]*(?:objective(?: value)?|=obj=)[ \t]*[:=]?[ \t]*(\S+)[ \t]*$", re.I | re.M)

_Entry = tuple[int, str, str]  # A line number, a name and a value.


@dataclass
class SolutionFile:
    """`values` may leave out the columns that are 0. `objective` is the value that the file states, if it does."""

    file: str
    lines: list[str] = field(default_factory=list)
    values: dict[str, float] = field(default_factory=dict)
    line_of: dict[str, int] = field(default_factory=dict)
    objective: float | None = None
    numbered: bool = False  # The file has no names, so `values` has every column, in the solver's order.

    def refusal(self, code: str, message: str, hint: str | None = None, line: int | None = None) -> PlantError:
        text = self.lines[line - 1][:200] if line else ""
        span = Span(self.file, line, 1, max(len(text), 1), text) if line else None
        return PlantError([Diagnostic("error", code, f"'{self.file}' {message}", span, hint)])


def read_solution_file(path: str | os.PathLike[str]) -> SolutionFile:
    solution = SolutionFile(os.fspath(path))
    text = _text(solution)
    solution.lines = text.split("\n")
    head = text.lstrip().partition("\n")[0].strip()
    stated = _STATED_OBJECTIVE.search(text)
    if "<CPLEXSolution" in text:
        entries = _cplex(solution, text)
        stated = re.search(r'objectiveValue="([^"]*)"', text)
    elif head == "Model status":
        entries = _highs(solution)
    elif head == "Columns":
        entries = _highs_table(solution)
    elif head.startswith("Problem:"):
        entries = _glpk_report(solution, text)
        stated = _GLPK_OBJECTIVE.search(text)
    elif head.startswith(("c ", "s ")) and (header := _GLPK_NUMBERED.search(text)):
        entries = _glpk_numbered(solution, header)
        stated = header
    elif header := _CBC_HEADER.fullmatch(head):
        entries = _cbc(solution, header[1])
        stated = header
    else:
        entries = _pairs(solution)
    for line, name, value in entries:
        if name in solution.values:
            raise solution.refusal("E351", f"gives {name} a second value", line=line)
        solution.values[name] = _number(solution, value, line)
        solution.line_of[name] = line
    if not solution.values:
        raise solution.refusal("E352", "holds no solution", "the solver may have found none; see its log")
    if stated:
        solution.objective = _number(solution, stated.groups()[-1], None)
    return solution


def _text(solution: SolutionFile) -> str:
    try:
        with open(solution.file, "rb") as file:
            data = bytearray()
            while (chunk := file.read(2**20)) and len(data) <= _MAX_BYTES:
                data += chunk
        if len(data) > _MAX_BYTES:
            raise solution.refusal("E350", f"is larger than {_MAX_BYTES // 2**20:,} MB", _FORMATS)
        return decode(bytes(data)).text
    except OSError as error:
        raise solution.refusal("E350", f"cannot be read: {error.strerror}") from error
    except DecodingError as error:
        raise solution.refusal("E350", str(error), _FORMATS) from error


def _number(solution: SolutionFile, text: str, line: int | None) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise solution.refusal("E351", f"has '{text[:40]}' where a number belongs", _FORMATS, line)
    return value


def _rows(solution: SolutionFile) -> Iterator[tuple[int, list[str]]]:
    return ((number, words) for number, line in enumerate(solution.lines, 1) if (words := line.split()))


def _unreadable(solution: SolutionFile, line: int) -> PlantError:
    return solution.refusal("E351", "has a line that is no part of a solution", _FORMATS, line)


def _pairs(solution: SolutionFile) -> Iterator[_Entry]:
    """SCIP's files, with their two lines of header and each column's cost, and Gurobi's."""
    for line, words in _rows(solution):
        if words[0].startswith(("#", "=obj=")) or words[0] in ("solution", "objective", "no"):
            continue
        if len(words) < 2 or (len(words) > 2 and not words[2].startswith(("(obj:", "#"))):
            raise _unreadable(solution, line)
        yield line, words[0], words[1]


def _highs(solution: SolutionFile) -> Iterator[_Entry]:
    """The first list of columns. In the sparse style, each line ends in the column's index."""
    rows = _rows(solution)
    for _, words in rows:
        if words[:2] == ["#", "Columns"]:
            break
        if words[:2] in (["#", "Dual"], ["Infeasible"]):
            return
    for line, words in rows:
        if words[0] == "#":
            return
        if len(words) not in (2, 3):
            raise _unreadable(solution, line)
        yield line, words[0], words[1]


def _highs_table(solution: SolutionFile) -> Iterator[_Entry]:
    """The pretty style. For an integer program its cells are index, bounds, value, type and name."""
    for line, words in _rows(solution):
        if words == ["Rows"]:
            return
        if words[0].isdigit() and len(words) == 6:
            yield line, words[5], words[3]
        elif words[0] not in ("Columns", "Index") and not (words[0].isdigit() and len(words) == 5):
            raise _unreadable(solution, line)


def _cbc(solution: SolutionFile, status: str) -> Iterator[_Entry]:
    """With `printingOptions all`, the rows come first, and the index starts again for the columns."""
    if "infeasible" in status.lower() or "no integer solution" in status:
        return
    entries: list[_Entry] = []
    for line, words in list(_rows(solution))[1:]:
        cells = words[words[0] == "**" :]
        if len(cells) != 4 or not cells[0].isdigit():
            raise _unreadable(solution, line)
        if cells[0] == "0":
            entries.clear()
        entries.append((line, cells[1], cells[2]))
    yield from entries


def _glpk_report(solution: SolutionFile, text: str) -> Iterator[_Entry]:
    """What `glpsol -o` writes. A long name pushes the rest to the next line, and a star marks an integer column."""
    if not re.search(r"^Status: +INTEGER (NON-)?OPTIMAL", text, re.M):
        return
    rows = dropwhile(lambda row: row[1][:2] != ["No.", "Column"], _rows(solution))
    for line, words in islice(rows, 2, None):
        if words[0] in ("Integer", "End"):
            return
        cells = [word for word in words + (next(rows, (0, []))[1] if len(words) == 2 else []) if word != "*"]
        if len(cells) < 3 or not cells[0].isdigit():
            raise _unreadable(solution, line)
        yield line, cells[1], cells[2]
    raise solution.refusal("E351", "ends in the middle of a GLPK solution", "copy the whole file")


def _glpk_numbered(solution: SolutionFile, header: re.Match[str]) -> Iterator[_Entry]:
    """What `glpsol -w` writes: `j`, a column's number and its value. The status is optimal or feasible, or no plan."""
    solution.numbered = True
    if header[1] != "mip" or header[2] not in "of":
        return
    for line, words in _rows(solution):
        if words[0] == "e":
            return
        if words[0] == "j" and len(words) == 3 and words[1] == str(len(solution.values) + 1):
            yield line, words[1], words[2]
        elif words[0] not in ("c", "s", "i"):
            raise _unreadable(solution, line)
    raise solution.refusal("E351", "ends in the middle of a GLPK solution", "copy the whole file")


def _cplex(solution: SolutionFile, text: str) -> Iterator[_Entry]:
    """The first solution, which in a pool is the best."""
    first, ended, _ = text.partition("</CPLEXSolution>")
    if not ended:
        raise solution.refusal("E351", "ends in the middle of a CPLEX solution", "copy the whole file")
    line = 1
    position = 0
    for element in re.finditer(r"<variable\s[^<>]*>", first):
        line = line + first.count("\n", position, element.start())
        position = element.start()
        attributes = dict(re.findall(r'\s(name|value)="([^"]*)"', element[0]))
        if len(attributes) < 2:
            raise _unreadable(solution, line)
        yield line, attributes["name"], attributes["value"]
