"""Building and writing one program with Lotsmith, linopy and PuLP."""

import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

import lotsmith
from benchmarks.run import Row, Source
from lotsmith import Program

SENSES = {b"L": "<=", b"E": "=", b"G": ">="}


def measure_export(text: str, tool: str) -> Row:
    with tempfile.TemporaryDirectory() as scratch:
        # A tiny plant goes first, so that no import is timed.
        write_mps(Source(2, 4).text(), tool, Path(scratch, "tiny.mps"))
        return write_mps(text, tool, Path(scratch, "model.mps"))


def write_mps(text: str, tool: str, path: Path) -> Row:
    began = perf_counter()
    compiled = lotsmith.compile(lotsmith.loads(text), cuts=False)
    if tool == "Lotsmith":
        compiled.write(path)
    else:
        began = perf_counter()
        {"linopy": _linopy, "PuLP": _pulp}[tool](compiled.model.program, path)
    return Row("written", perf_counter() - began, nonzeros=compiled.nonzeros)


def _linopy(program: Program, path: Path) -> None:
    import linopy
    import pandas as pd
    import xarray as xr

    model, labels = linopy.Model(), np.empty(program.columns, dtype=int)
    for integer in np.unique(program.integer):
        columns = np.flatnonzero(program.integer == integer)
        lower, upper = (
            pd.Series(bounds[columns]).rename_axis(f"c{integer}") for bounds in (program.lower, program.upper)
        )
        labels[columns] = model.add_variables(lower, upper, integer=bool(integer)).labels.values

    def expression(coefficients: np.ndarray, columns: np.ndarray, *dimensions: str) -> linopy.LinearExpression:
        shape = (*dimensions, "_term")
        return linopy.LinearExpression(
            xr.Dataset({"coeffs": (shape, coefficients), "vars": (shape, labels[columns])}), model
        )

    # linopy pads the rows of a block to one length, so each block takes rows that are alike.
    matrix = program.matrix
    lengths = np.diff(matrix.indptr)
    for sense, sign in SENSES.items():
        for length in np.unique(lengths[program.sense == sense]):
            rows, name = np.flatnonzero((lengths == length) & (program.sense == sense)), f"{sense.decode()}{length}"
            entries = matrix.indptr[rows, None] + np.arange(length)
            left = expression(matrix.data[entries], matrix.indices[entries], name)
            model.add_constraints(left, sign, xr.DataArray(program.rhs[rows], dims=name))
    costed = np.flatnonzero(program.cost)
    model.add_objective(expression(program.cost[costed], costed))
    model.to_file(path)


def _pulp(program: Program, path: Path) -> None:
    import pulp

    problem = pulp.LpProblem("plant")
    bounds = zip(program.lower.tolist(), program.upper.tolist(), program.integer.tolist(), strict=True)
    columns = [
        problem.add_variable(f"x{j}", lower, upper if upper < np.inf else None, "Integer" if integer else "Continuous")
        for j, (lower, upper, integer) in enumerate(bounds)
    ]
    problem += pulp.LpAffineExpression(
        (x, cost) for x, cost in zip(columns, program.cost.tolist(), strict=True) if cost
    )
    matrix = program.matrix
    starts, entries = (
        matrix.indptr.tolist(),
        list(zip(map(columns.__getitem__, matrix.indices.tolist()), matrix.data.tolist(), strict=True)),
    )
    senses = {b"L": pulp.LpConstraintLE, b"E": pulp.LpConstraintEQ, b"G": pulp.LpConstraintGE}
    for row, (sense, rhs) in enumerate(zip(program.sense.tolist(), program.rhs.tolist(), strict=True)):
        problem += pulp.LpConstraint(entries[starts[row] : starts[row + 1]], senses[sense], rhs=rhs)
    problem.writeMPS(path)
