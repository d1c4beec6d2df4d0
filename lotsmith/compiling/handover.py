"""Hands a program to CVXPY, PySCIPOpt or CPLEX as that library's own object, and finds the way back from it.

The user may add to the object, so columns are found again by the library's variables or by their names.
"""

from abc import ABC, abstractmethod
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lotsmith.backends import cplex, cvxpy, scip
from lotsmith.backends.protocol import NotInstalledError
from lotsmith.ilp.additions.stock import Linear
from lotsmith.ilp.model import Model
from lotsmith.model.ir.machine import Floats


class Handover(ABC):
    name: str
    problem: Any

    def __init__(self, model: Model) -> None:
        self.model = model

    def made(self, problem: object) -> bool:
        return problem is self.problem

    @abstractmethod
    def expression(self, linear: Linear) -> Any:
        """A sum of columns in the library's own terms."""

    @abstractmethod
    def values(self) -> Floats | None:
        """The solution's value of each column, or None if there is no solution."""


class ToCvxpy(Handover):
    name = "cvxpy"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.problem, self.x = cvxpy.load(model.program)

    def made(self, problem: object) -> bool:
        """CVXPY's problems cannot be changed, so the user makes another with the same variable."""
        return isinstance(problem, type(self.problem)) and any(x is self.x for x in problem.variables())

    def expression(self, linear: Linear) -> Any:
        row = csr_array((linear.factors, linear.columns, [0, len(linear.columns)]), shape=(1, self.x.size))
        return (row @ self.x)[0] + linear.constant

    def values(self) -> Floats | None:
        return None if self.x.value is None else np.asarray(self.x.value, dtype=float)


class ToScip(Handover):
    name = "scip"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.problem, self.columns = scip.load(model.program)

    def expression(self, linear: Linear) -> Any:
        from pyscipopt import quicksum

        pairs = zip(linear.columns.tolist(), linear.factors.tolist(), strict=True)
        return quicksum(factor * self.columns[column] for column, factor in pairs) + linear.constant

    def values(self) -> Floats | None:
        return scip.best_values(self.problem, self.columns)


class ToCplex(Handover):
    name = "cplex"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        if find_spec("cplex") is None:
            raise NotInstalledError(f"CPLEX is not installed; run: {cplex.BACKEND.install}")
        self.problem = cplex.load(model.program)
        self.names = model.program.column_names.astype(str).tolist()
        self.problem.variables.set_names(list(enumerate(self.names)))
        self.problem.linear_constraints.set_names(list(enumerate(model.program.row_names.astype(str).tolist())))

    def expression(self, linear: Linear) -> Any:
        """CPLEX has no expressions. The constant is a factor of the column that is fixed at 1."""
        from cplex import SparsePair

        one = next(name for name in self.names if name.startswith("constant_level"))
        names = [self.names[column] for column in linear.columns.tolist()]
        return SparsePair([*names, one], [*linear.factors.tolist(), linear.constant])

    def values(self) -> Floats | None:
        solution = self.problem.solution
        if solution.get_solution_type() == solution.type.none or not solution.is_primal_feasible():
            return None
        return np.array(solution.get_values(self.names))
