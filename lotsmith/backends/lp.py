"""Writes a program in the LP format, in the form that HiGHS, SCIP, CPLEX, GLPK and CBC all read alike."""

from collections.abc import Iterator, Sequence

import numpy as np

from lotsmith.backends.text import Field, choice, join, numbers
from lotsmith.ilp.program import AT_MOST, EQUAL, Program
from lotsmith.model.ir.arrays import Floats, Integers

_TERMS_IN_A_LINE = 4  # Keeps lines within the 510 characters that CPLEX promises to read.


def text(program: Program, comments: Sequence[str] = ()) -> Iterator[bytes]:
    names = program.column_names
    listed = program.objective_columns
    yield "".join([*(f"\\ {comment}\n" for comment in comments), "Minimize\n cost:"]).encode()
    yield from join(*_terms(program, listed, program.cost[listed], np.arange(len(listed))))
    yield b"\nSubject To\n"
    yield from _rows(program)
    yield b"Bounds\n"
    upper, places = numbers(program.upper, " <= ", "\n")
    upper = np.where(upper == b" <= inf\n", b" <= +inf\n", upper)
    yield from join(numbers(program.lower, " ", " <= "), (names, np.arange(program.columns)), (upper, places))
    yield b"Generals\n"
    yield from join(b" ", (names, np.flatnonzero(program.integer)), b"\n")
    yield b"End\n"


def _rows(program: Program) -> Iterator[bytes]:
    """An empty row gets a term of zero, since it may be what makes the program infeasible."""
    matrix = program.matrix
    counts = np.diff(matrix.indptr)
    empty = matrix.indptr[:-1][counts == 0]
    columns = np.insert(matrix.indices, empty, 0)
    values = np.insert(matrix.data, empty, 0)
    counts = np.maximum(counts, 1)
    row = np.repeat(np.arange(program.rows), counts)
    position = np.arange(len(row)) - (counts.cumsum() - counts)[row]

    relation = np.select([program.sense == AT_MOST, program.sense == EQUAL], [b" <= ", b" = "], b" >= ")
    rhs, places = numbers(program.rhs, after="\n")
    # The empty text at the end of each table is for the terms in between.
    heads = np.append(np.strings.add(np.strings.add(b" ", program.row_names), b":"), b"")
    tails = np.append(np.strings.add(relation, rhs[places]), b"")
    yield from join(
        (heads, np.where(position == 0, row, -1)),
        *_terms(program, columns, values, position),
        (tails, np.where(position == counts[row] - 1, row, -1)),
    )


def _terms(program: Program, columns: Integers, values: Floats, position: Integers) -> tuple[Field, ...]:
    wraps = (position > 0) & (position % _TERMS_IN_A_LINE == 0)
    sign = choice(2 * wraps + (values < 0), b" + ", b" - ", b"\n   + ", b"\n   - ")
    return sign, numbers(np.abs(values), after=" "), (program.column_names, columns)
