"""An integer program as arrays and a sparse matrix. Solver backends and file writers see this, and never the plant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lotsmith.ilp.names import Names, Texts
from lotsmith.model.ir.arrays import Flags, Floats, Integers

AT_MOST = b"L"
EQUAL = b"E"
AT_LEAST = b"G"


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost · x` where `lower ≤ x ≤ upper`, and `matrix · x` relates to `rhs` as `sense` says.

    There is at least one row and one integer column. Lower bounds are finite and never above the upper ones, integer
    columns have whole bounds, and a constant is the cost of a fixed column.

    Attributes:
        cost: Each column's cost. A backend gets them scaled.
        lower: Each column's least value.
        upper: Each column's greatest value.
        integer: Whether each column must be a whole number.
        matrix: The rows' coefficients, in CSR form.
        sense: For each row, b"L" (at most), b"E" (equal) or b"G" (at least).
        rhs: Each row's right side.
        row_lower: With `row_upper`, the same rows as ranges.
        column_names: The columns' names, spelt out from `column_blocks`.
        row_names: The rows' names, spelt out from `row_blocks`.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: csr_array
    sense: NDArray[np.bytes_]
    rhs: Floats
    column_blocks: tuple[Names, ...]
    row_blocks: tuple[Names, ...]

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def rows(self) -> int:
        return len(self.rhs)

    @property
    def nonzeros(self) -> int:
        return int(self.matrix.nnz)

    @property
    def row_lower(self) -> Floats:
        return np.where(self.sense == AT_MOST, -np.inf, self.rhs)

    @property
    def row_upper(self) -> Floats:
        return np.where(self.sense == AT_LEAST, np.inf, self.rhs)

    @property
    def objective_columns(self) -> Integers:
        """The columns that a file's objective must list: readers refuse an empty one, and lose columns in no row."""
        listed = (self.cost != 0) | (np.bincount(self.matrix.indices, minlength=self.columns) == 0)
        return np.flatnonzero(listed) if listed.any() else np.array([0])

    @cached_property
    def column_names(self) -> Texts:
        return np.concatenate([block.spell() for block in self.column_blocks])

    @cached_property
    def row_names(self) -> Texts:
        return np.concatenate([block.spell() for block in self.row_blocks])

    def cost_of(self, values: Floats) -> float:
        return float(self.cost @ values) if values.shape == self.cost.shape else np.inf

    def fault(self, values: Floats, tolerance: float = 1e-4) -> str | None:
        """In what way `values` is no solution, or None if it is one."""
        if values.shape != self.cost.shape or not np.isfinite(values).all():
            return "it does not have a number for each column"
        room = tolerance * np.maximum(np.abs(values), 1)
        if (outside := (values < self.lower - room) | (values > self.upper + room)).any():
            return f"{self.column_names[outside.argmax()].decode()} is outside its bounds"
        if (fractional := self.integer & (np.abs(values - np.rint(values)) > tolerance)).any():
            return f"{self.column_names[fractional.argmax()].decode()} is not a whole number"
        activity = self.matrix @ values
        room = tolerance * np.maximum(abs(self.matrix) @ np.abs(values), 1)
        if (broken := (activity < self.row_lower - room) | (activity > self.row_upper + room)).any():
            return f"it breaks the row {self.row_names[broken.argmax()].decode()}"
        return None
