"""Hands a program to CVXPY, PySCIPOpt or CPLEX as that library's own object, and finds the way back from it.

The user may add to the object, so columns are found again by the library's variables or by their names. Values are
given only if they solve that very object as it now stands, and not an earlier form of it or a problem built from it.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lotsmith.backends import cplex, cvxpy, scip
from lotsmith.backends.protocol import NotInstalledError
from lotsmith.ilp.additions.stock import Linear
from lotsmith.ilp.model import Model
from lotsmith.model.ir.arrays import Floats
from lotsmith.support.diagnostics import LotsmithError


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
    def values(self, problem: Any) -> Floats | None:
        """Each column's value in the solution of a problem that this has `made`, or None if it has no solution."""


def maker_of(problem: object, handovers: Iterable[Handover]) -> Handover:
    makers = [handover for handover in handovers if handover.made(problem)]
    if not makers:
        raise LotsmithError("expected what this model's to_cvxpy, to_pyscipopt or to_cplex returned")
    if len(makers) > 1:
        raise LotsmithError("the problem mixes several calls of to_cvxpy, and each has its own plan; build it from one")
    return makers[0]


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

    def values(self, problem: Any) -> Floats | None:
        """The variable holds the values of whichever problem was solved last, so it is not asked."""
        found = problem.solution.primal_vars.get(self.x.id) if problem.solution else None
        return None if found is None else np.asarray(found, dtype=float)


class ToScip(Handover):
    name = "scip"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.problem, self.columns = scip.load(model.program)

    def expression(self, linear: Linear) -> Any:
        from pyscipopt import quicksum

        pairs = zip(linear.columns.tolist(), linear.factors.tolist(), strict=True)
        return quicksum(factor * self.columns[column] for column, factor in pairs) + linear.constant

    def values(self, problem: Any) -> Floats | None:
        from pyscipopt import SCIP_STAGE

        stage = problem.getStage()
        if stage == SCIP_STAGE.INIT or not problem.getNSols():
            return None
        # A model that is open to change keeps its earlier solutions, also those that a change has ruled out.
        may_be_stale = stage == SCIP_STAGE.PROBLEM
        if may_be_stale and not problem.checkSol(problem.getBestSol(), printreason=False, original=True):
            return None
        return scip.best_values(problem, self.columns)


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

        self._check_names()
        one = next(name for name in self.names if name.startswith("constant_level"))
        names = [self.names[column] for column in linear.columns.tolist()]
        return SparsePair([*names, one], [*linear.factors.tolist(), linear.constant])

    def values(self, problem: Any) -> Floats | None:
        self._check_names()
        solution = problem.solution
        if solution.get_solution_type() == solution.type.none or not solution.is_primal_feasible():
            return None
        return np.array(solution.get_values(self.names))

    def _check_names(self) -> None:
        """CPLEX lets two columns share a name, and would then answer for the later one."""
        counts = Counter(self.problem.variables.get_names())
        for name in self.names:
            if counts[name] != 1:
                raise LotsmithError(
                    f"the CPLEX model has {counts[name]} columns named {name!r}; "
                    "keep the columns of to_cplex as they are, and give your own other names"
                )
