"""Turns an outside solver's solution file into a plan.

The file does not say which formulation or level was compiled, so each likely program is built again and the values
are checked against it.
"""

import os
import re
from contextlib import suppress

import numpy as np

from lotsmith.ilp.model import Model, formulate
from lotsmith.ilp.solution_files import SolutionFile, read_solution_file
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plan.schedule import Schedule
from lotsmith.support.diagnostics import LotsmithError, PlantError

# Files round their values, CBC's to 8 digits, and solvers have tolerances.
_OBJECTIVE_TOLERANCE = 1e-5
_HINT = "compile this plant again, and solve that file"


def read_solution(ir: IR, path: str | os.PathLike[str]) -> Schedule:
    """Takes the file only if it solves one of the programs. Cuts and held levels have no columns, so need no trying."""
    solution = read_solution_file(path)
    refusals = []
    for formulation, level in _candidates(ir, solution):
        try:
            model = formulate(ir, formulation, level)
            return model.schedule_of(values_in(model, solution))
        except PlantError as refusal:
            refusals.append(refusal)
        except LotsmithError:
            continue  # This formulation refuses the plant, so no file was compiled with it.
    raise next(iter(refusals), solution.refusal("E353", "is not a solution of a model of this plant", _HINT))


def _candidates(ir: IR, solution: SolutionFile) -> list[tuple[str, int]]:
    levels = range(1, len(ir.levels) + 1)
    if solution.numbered:
        return [*((name, level) for name in ("flow", "paper") for level in levels), ("printed", 1)]
    if any(name.startswith("x_") for name in solution.values):
        return [*(("paper", level) for level in levels), ("printed", 1)]
    named = {found[1] for name in solution.values if (found := re.match(r"constant_level(\d+)_", name))}
    return [("flow", level) for level in levels if str(level) in named or not named]


def values_in(model: Model, solution: SolutionFile) -> Floats:
    """The value of each column, if the file holds a solution of this program."""
    return _numbered_values(model, solution) if solution.numbered else _named_values(model, solution)


def _numbered_values(model: Model, solution: SolutionFile) -> Floats:
    """GLPK numbers columns as it meets them: in an MPS file in our order, in an LP file in the objective and rows."""
    program = model.program
    listed = np.array(list(solution.values.values()))
    if len(listed) == program.columns:
        starts = program.matrix.indptr
        # The LP file gives an empty row a term of the first column.
        in_rows = np.insert(program.matrix.indices, starts[:-1][np.diff(starts) == 0], 0)
        met = np.concatenate([program.objective_columns, in_rows])
        for values in (listed, listed[np.unique(met, return_index=True)[1].argsort().argsort()]):
            with suppress(PlantError):
                return _checked(model, solution, values)
    hint = f"it has no names, so the model file must be unchanged; write it with `glpsol -o`, or {_HINT}"
    raise solution.refusal("E353", "is not a solution of a model of this plant", hint)


def _named_values(model: Model, solution: SolutionFile) -> Floats:
    program = model.program
    column = {name: place for place, name in enumerate(program.column_names.astype(str).tolist())}
    values = np.zeros(program.columns)
    for name, value in solution.values.items():
        if name not in column:
            message = f"is a solution of another model: this plant's has no column {name[:80]}"
            raise solution.refusal("E353", message, _HINT, solution.line_of[name])
        values[column[name]] = value
    return _checked(model, solution, values)


def _checked(model: Model, solution: SolutionFile, values: Floats) -> Floats:
    program = model.program
    if fault := program.fault(values):
        hint = f"the file may be cut short, edited or from a relaxation; otherwise {_HINT}"
        raise solution.refusal("E354", f"is not a solution of this plant's model: {fault}", hint)
    cost = program.cost_of(values)
    room = _OBJECTIVE_TOLERANCE * max(np.abs(program.cost * values).sum(), 1)
    if solution.objective is not None and abs(solution.objective - cost) > room:
        message = f"is a solution of another model: it states {solution.objective:.10g}, but costs {cost:.10g} here"
        raise solution.refusal("E353", message, _HINT)
    return values
