"""A copy of the model in which every visit is fixed, from which the model of a piece is made by freeing a few.

CP-SAT drops what is fixed as it reads a model, which is several times faster than finding it out in presolve.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.peers.intervals.sequences import OptionalVisit, Sequences


class Settled:
    def __init__(self, sequences: Sequences) -> None:
        self.original = sequences.model
        self.model = sequences.model.clone()
        self.model.clear_hints()
        self.indices = np.array([variable.index for _, visit in sequences.each() for variable in visit.variables()])
        self.values = np.full(len(self.indices), -1)

    def settle(self, solution: Sequence[int]) -> None:
        values = np.array(solution)[self.indices]
        variables = self.model.proto.variables
        for index in self.indices[values != self.values].tolist():
            domain = variables[index].domain
            domain[0] = domain[1] = solution[index]
        self.values = values

    def with_free(self, windows: Iterable[dict[str, OptionalVisit]]) -> cp_model.CpModel:
        model = self.model.clone()
        variables = model.proto.variables
        original = self.original.proto.variables
        for visit in (visit for visits in windows for visit in visits.values()):
            for variable in visit.variables():
                variables[variable.index].copy_from(original[variable.index])
        return model
