"""A linear program that grows by blocks of columns and rows, and the bound that any multipliers of its rows prove.

Every column has finite limits. So for any multipliers at all, the least value of the Lagrangian is a valid bound. It
can be worked out here without trusting the solver or its tolerances (Neumaier and Shcherbina's safe bound).
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.search.bounds.product_prices import ROUNDING

Term = tuple[ArrayLike, ArrayLike]  # Coefficients and columns.


class Rows:
    """Rows that are being collected."""

    def __init__(self) -> None:
        self.count = 0
        self._limits: list[tuple[Floats, Floats]] = [(np.zeros(0), np.zeros(0))]
        self._entries: list[tuple[np.ndarray, ...]] = [(np.zeros(0, int), np.zeros(0), np.zeros(0, int))]

    def add(self, shape: int | tuple[int, ...], lower: ArrayLike, upper: ArrayLike, *terms: Term) -> Integers:
        """Adds a block of rows, and returns their numbers.

        Each term is broadcast against the block. If it has further leading axes, a row sums over them.
        """
        rows = self.count + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.count += rows.size
        self._limits.append((np.full(shape, lower, float).ravel(), np.full(shape, upper, float).ravel()))
        self.extend(rows, *terms)
        return rows

    def at_most(self, shape: int | tuple[int, ...], limit: ArrayLike, *terms: Term) -> Integers:
        return self.add(shape, -math.inf, limit, *terms)

    def equal(self, shape: int | tuple[int, ...], value: ArrayLike, *terms: Term) -> Integers:
        return self.add(shape, value, value, *terms)

    def extend(self, rows: ArrayLike, *terms: Term) -> None:
        """Adds terms to rows that exist already."""
        for term in terms:
            self._entries.append(tuple(array.ravel() for array in np.broadcast_arrays(rows, *term)))

    def arrays(self, columns: int) -> tuple[sparse.csr_array, Floats, Floats]:
        """The matrix, and the rows' lower and upper limits."""
        rows, values, places = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values.astype(float), (rows, places)), shape=(self.count, columns))
        matrix.eliminate_zeros()
        lower, upper = map(np.concatenate, zip(*self._limits, strict=True))
        return matrix, lower, upper


class Draft(Rows):
    """A program that is being written."""

    def __init__(self) -> None:
        super().__init__()
        self.width = 0
        self.offset = 0.0
        self._columns: list[list[np.ndarray]] = []
        self._charges: list[list[np.ndarray]] = []

    def columns(
        self,
        shape: int | tuple[int, ...],
        upper: ArrayLike = 1,
        cost: ArrayLike = 0,
        lower: ArrayLike = 0,
        whole: bool = False,
    ) -> Integers:
        """Adds a block of columns, and returns their numbers."""
        places = self.width + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.width += places.size
        self._columns.append([np.full(shape, each, float).ravel() for each in (cost, lower, upper, whole)])
        return places

    def charge(self, cost: ArrayLike, columns: Integers) -> None:
        """Adds to the cost of columns that exist already."""
        self._charges.append([array.ravel() for array in np.broadcast_arrays(columns, cost)])

    def finish(self) -> "LinearProgram":
        cost, lower, upper, whole = map(np.concatenate, zip(*self._columns, strict=True))
        for columns, charge in self._charges:
            np.add.at(cost, columns, charge)
        return LinearProgram(self, cost, lower, upper, whole > 0)


class LinearProgram:
    """A finished program. The rows from `first_cut` on are cuts, which may come and go."""

    def __init__(self, draft: Draft, cost: Floats, lower: Floats, upper: Floats, whole: Flags) -> None:
        self.cost = cost
        self.lower = lower
        self.upper = upper
        self.whole = whole
        self.offset = draft.offset
        self.matrix, self.row_lower, self.row_upper = draft.arrays(len(cost))
        self.first_cut = draft.count

    def append(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self.matrix = sparse.vstack([self.matrix, matrix], format="csr")
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)

    def keep(self, rows: Flags) -> None:
        self.matrix = self.matrix[rows]
        self.row_lower = self.row_lower[rows]
        self.row_upper = self.row_upper[rows]

    def bound(self, multipliers: Floats) -> float:
        """The lower bound that these multipliers of the rows prove."""
        return self._least(self.cost, multipliers) + self.offset - ROUNDING * abs(self.offset)

    def is_refuted_by(self, ray: Floats) -> bool:
        """Whether this sum of rows cannot hold within the columns' limits, so that there is no solution."""
        return self._least(np.zeros_like(self.cost), ray) > 1e-7 * np.abs(ray).max(initial=0)

    def _least(self, cost: Floats, multipliers: Floats) -> float:
        """The least value of the Lagrangian within the columns' limits, lowered for rounding."""
        side = np.where(multipliers > 0, self.row_lower, self.row_upper)
        usable = np.isfinite(side) & np.isfinite(multipliers)
        multipliers = np.where(usable, multipliers, 0)
        side = np.where(usable, side, 0)
        reduced = cost - multipliers @ self.matrix
        error = ROUNDING * (np.abs(cost) + np.abs(multipliers) @ abs(self.matrix))
        corners = [(reduced + sign * error) * limit for sign in (-1, 1) for limit in (self.lower, self.upper)]
        terms = np.concatenate([multipliers * side, np.min(corners, axis=0)])
        return float(terms.sum() - ROUNDING * np.abs(terms).sum())
