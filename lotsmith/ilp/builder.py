"""Assembles a sparse program from blocks of columns, rows and entries.

Each block is an array, such as one row for each product and slot, so no Python loop runs over the entries.
"""

import hashlib
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_LEAST, Program
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.memory import check_memory

MAX_NONZEROS = 40_000_000
# Solvers read smaller entries as zero.
_SMALLEST_ENTRY = 1e-8
_LARGEST_ENTRY = 1024.0
# What it takes to join the entries and sort them into a matrix. A solver needs several times as much.
_BYTES_PER_ENTRY = 48


def refuse_too_large(formulation: str, nonzeros: int) -> None:
    if nonzeros > MAX_NONZEROS:
        raise LotsmithError(
            f"the {formulation} formulation of this plant would have up to {nonzeros:,} nonzeros, and the limit is "
            f"{MAX_NONZEROS:,}; use the search backend, a shorter horizon or longer slots"
        )
    check_memory(_BYTES_PER_ENTRY * nonzeros)


class Builder:
    """Each column has a cost on each level of the objective. The program minimises the last level."""

    def __init__(self, levels: int) -> None:
        self.levels = levels
        self.column_count = self.row_count = 0
        self._column_blocks: list[Names] = []
        self._row_blocks: list[Names] = []
        self._columns: list[list[np.ndarray]] = []
        self._rows: list[list[np.ndarray]] = []
        self._entries: list[list[np.ndarray]] = []
        self._costs: list[Floats] = []
        self._added_costs: list[tuple[int, Integers, Floats]] = []

    def columns(
        self,
        names: Names,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        integer: ArrayLike = True,
        cost: ArrayLike = 0.0,
    ) -> Integers:
        """Adds columns and returns their places, in the shape of `names`. `cost` has the level as its first axis."""
        places = self.column_count + np.arange(names.stem.size).reshape(names.stem.shape)
        self.column_count += places.size
        self._column_blocks.append(names)
        _, lower, upper, integer = _flat(places, lower, upper, integer)
        self._columns.append([np.minimum(lower, upper), upper, integer])
        # Some readers refuse crossed bounds, so a row states the contradiction.
        for crossed in np.flatnonzero(lower > upper)[:1]:
            place = places.flat[crossed]
            self.add(self.rows(Names.each([f"unreachable_{place}"]), AT_LEAST, lower[crossed]), place)
        self._costs.append(np.broadcast_to(cost, (self.levels, *places.shape)).reshape(self.levels, places.size))
        return places

    def rows(self, names: Names, sense: bytes, rhs: ArrayLike = 0.0) -> Integers:
        places = self.row_count + np.arange(names.stem.size).reshape(names.stem.shape)
        self.row_count += places.size
        self._row_blocks.append(names)
        self._rows.append(_flat(places, sense, rhs)[1:])
        return places

    def rows_where(
        self, stem: str, wanted: Flags, sense: bytes, rhs: ArrayLike = 0.0, slots: Integers | None = None
    ) -> Integers:
        """A row for each slot in which one is wanted, and -1 for the others. The arrays cover `slots`, or else all."""
        places = np.full(len(wanted), -1)
        names = Names.where([stem], wanted[None], slots)
        places[wanted] = self.rows(names, sense, np.broadcast_to(rhs, wanted.shape)[wanted])
        return places

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Adds to entries. A place of -1 stands for a row or a column that does not exist, and is passed over."""
        rows, columns, values = _flat(rows, columns, values)
        kept = (rows >= 0) & (columns >= 0)
        self._entries.append([rows[kept].astype(np.int32), columns[kept].astype(np.int32), values[kept]])

    def add_scaled_row(self, name: str, columns: Integers, values: Floats, lower_bound: float) -> None:
        """Adds `values · x ≥ lower_bound`, where x is not negative. Rounding tiny entries up only weakens it."""
        scale = math.ldexp(_LARGEST_ENTRY, -math.frexp(np.abs(values).max())[1])
        values = values * scale
        lower_bound = lower_bound * scale
        values = np.where(np.abs(values) < _SMALLEST_ENTRY, (values > 0) * _SMALLEST_ENTRY, values)
        self.add(self.rows(Names.each([name]), AT_LEAST, lower_bound), columns, values)

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = (np.concatenate([block[side] for block in self._columns], dtype=float) for side in (0, 1))
        return lower, upper

    def costs(self) -> Floats:
        """[levels, columns]"""
        costs = np.concatenate(self._costs, axis=1, dtype=float)
        for level, columns, values in self._added_costs:
            np.add.at(costs[level], columns, values)
        return costs

    def add_costs(self, level: int, columns: Integers, values: Floats) -> None:
        self._added_costs.append((level, columns, values))

    def stems(self) -> set[str]:
        """The names so far, without their slots."""
        return {stem for block in (*self._column_blocks, *self._row_blocks) for stem in block.stems}

    def digest(self, *more: float) -> str:
        """Tells what has been built so far from other programs."""
        digest = hashlib.sha256(repr(more).encode())
        for arrays in (*self._columns, *self._rows, *self._entries, self._costs):
            for array in arrays:
                digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:8]

    def finish(self) -> Program:
        check_memory(_BYTES_PER_ENTRY * sum(len(block[0]) for block in self._entries))
        lower, upper = self.bounds()
        sense, rhs = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = coo_array((values, (rows, columns)), shape=(self.row_count, self.column_count), dtype=float).tocsr()
        matrix.eliminate_zeros()
        return Program(
            cost=self.costs()[-1],
            lower=lower,
            upper=upper,
            integer=np.concatenate([block[2] for block in self._columns]),
            matrix=matrix,
            sense=sense,
            rhs=rhs.astype(float),
            column_blocks=tuple(self._column_blocks),
            row_blocks=tuple(self._row_blocks),
        )


def spans(first: Integers, count: Integers) -> tuple[Integers, Integers]:
    """Spells out ranges: for each member, the range that it belongs to and its value."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first - count.cumsum() + count)[owner]


def _flat(*arrays: ArrayLike) -> list[np.ndarray]:
    spread = np.broadcast_arrays(*arrays)
    check_memory(_BYTES_PER_ENTRY * spread[0].size)
    return [array.ravel() for array in spread]
