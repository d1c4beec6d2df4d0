"""Writes a program as free MPS, in the form that HiGHS, SCIP, CPLEX, GLPK and CBC all read alike."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from lotsmith.backends.text import choice, join, numbers
from lotsmith.ilp.program import Program


def text(program: Program, comments: Sequence[str] = ()) -> Iterator[bytes]:
    rows = np.arange(program.rows)
    # Without FREE, CBC guesses the layout from the lengths of the names.
    yield "".join(["NAME lotsmith FREE\n", *(f"* {comment}\n" for comment in comments), "ROWS\n N cost\n"]).encode()
    yield from join(b" ", (program.sense, rows), b" ", (program.row_names, rows), b"\n")
    yield b"COLUMNS\n"
    yield from _columns(program)
    yield b"RHS\n"
    stated = np.flatnonzero(program.rhs)
    yield from join(b" RHS ", (program.row_names, stated), numbers(program.rhs[stated], " ", "\n"))
    yield b"BOUNDS\n"
    yield from _bounds(program)
    yield b"ENDATA\n"


def _columns(program: Program) -> Iterator[bytes]:
    listed = program.objective_columns
    objective = csr_array((program.cost[listed], listed, [0, len(listed)]), shape=(1, program.columns))
    matrix = vstack([objective, program.matrix], format="csr").tocsc()
    column = np.repeat(np.arange(program.columns), np.diff(matrix.indptr))
    row_names = np.concatenate([np.array([b"cost"]), program.row_names])
    changes = 1 + np.flatnonzero(np.diff(program.integer))
    for first, end in pairwise([0, *changes.tolist(), program.columns]):
        part = slice(matrix.indptr[first], matrix.indptr[end])
        if program.integer[first]:
            yield b" MARKER 'MARKER' 'INTORG'\n"
        names = (b" ", (program.column_names, column[part]), b" ", (row_names, matrix.indices[part]))
        yield from join(*names, numbers(matrix.data[part], " ", "\n"))
        if program.integer[first]:
            yield b" MARKER 'MARKER' 'INTEND'\n"


def _bounds(program: Program) -> Iterator[bytes]:
    """Every column gets an upper bound, since readers take an integer column without one for a binary."""
    names = program.column_names
    fixed = program.lower == program.upper
    unlimited = np.isinf(program.upper)
    raised = np.flatnonzero((program.lower != 0) & ~fixed)
    yield from join(b" LO BOUND ", (names, raised), numbers(program.lower[raised], " ", "\n"))
    limited = np.flatnonzero(~unlimited)
    kind = choice(fixed[limited], b" UP BOUND ", b" FX BOUND ")
    yield from join(kind, (names, limited), numbers(program.upper[limited], " ", "\n"))
    yield from join(b" PL BOUND ", (names, np.flatnonzero(unlimited)), b"\n")
