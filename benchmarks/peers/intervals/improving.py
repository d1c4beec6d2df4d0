"""Fix and optimise: each worker frees a piece of the best plan, and has CP-SAT solve the model with the rest fixed.

CP-SAT's own neighbourhoods know nothing of windows and products, and improve these shops far more slowly.
"""

import math
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from time import perf_counter

from ortools.sat.python import cp_model

from benchmarks.peers.intervals.pieces import KINDS, Piece, Pieces
from benchmarks.peers.intervals.sequences import OptionalVisit, Sequences
from benchmarks.peers.intervals.settled import Settled
from benchmarks.peers.intervals.shop import MachinePlan

# For each piece, in CP-SAT's deterministic seconds. It grows with each piece in a row that gains nothing.
EFFORT, MORE_EFFORT = 0.015, 1.1
# Of the settings tried, the first did best with periods and the second without. A quarter of the pieces swap.
SETTINGS = ("linearization_level: 1", "linearization_level: 2 cut_level: 0 search_branching: PSEUDO_COST_SEARCH")
FOUND = (cp_model.OPTIMAL, cp_model.FEASIBLE)


class Improver:
    def __init__(self, sequences: Sequences, deadline: float) -> None:
        self.sequences, self.model, self.shop, self.deadline = sequences, sequences.model, sequences.shop, deadline
        self.pieces = Pieces(self.shop)
        # A factory's model is slow to presolve. In this copy, all visits are fixed as in the best plan.
        self.settled = Settled(sequences) if self.shop.consumers else None
        self.cost, self.values, self.proved = math.inf, list[int](), False
        self.plans: list[tuple[float, MachinePlan]] = []
        self.effort = EFFORT
        self._lock = threading.Lock()

    def run(self, threads: int) -> list[tuple[float, MachinePlan]]:
        """Starts from the model's hint, or else from any solution. Gives each better plan, with the clock's time."""
        for hinted in (True, False):
            solver = self._solver(1 if hinted else threads)
            solver.parameters.fix_variables_to_their_hinted_value = hinted
            solver.parameters.stop_after_first_solution = not hinted
            solver.parameters.relative_gap_limit = 0.01
            status = solver.solve(self.model)
            self.model.clear_hints()
            if status in FOUND:
                self._offer(solver)
                with ThreadPoolExecutor(threads) as pool:
                    list(pool.map(self._work, range(threads)))
                break
        return self.plans

    def _work(self, seed: int) -> None:
        draws = random.Random(seed)
        while perf_counter() < self.deadline and not self.proved:
            kind = draws.choice(list(KINDS))
            piece = self.pieces.draw(draws, kind)
            model, solver = self._fixed_around(piece), self._solver(1)
            solver.parameters.random_seed = draws.randrange(2**30)
            solver.parameters.max_deterministic_time = self.effort
            solver.parameters.merge_text_format(SETTINGS[(self.shop.plant.time.period == 1) != (draws.random() < 0.25)])
            self.effort = min(self.effort * MORE_EFFORT, 100 * EFFORT)
            if (status := solver.solve(model)) in FOUND:
                self._offer(solver)
            solved = status == cp_model.OPTIMAL
            self.proved |= solved and kind is None and len(piece.machines) * len(piece.windows) == self.pieces.cells
            self.pieces.resize(kind, piece, solved)

    def _solver(self, workers: int) -> cp_model.CpSolver:
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = max(self.deadline - perf_counter(), 0)
        solver.parameters.num_workers = workers
        solver.parameters.cp_model_probing_level, solver.parameters.symmetry_level = 0, 0
        solver.parameters.max_presolve_iterations = 1
        solver.parameters.catch_sigint_signal = False
        return solver

    def _offer(self, solver: cp_model.CpSolver) -> None:
        """A plan that is only as good is taken too, to move along plateaus."""
        with self._lock:
            if solver.objective_value <= self.cost:
                response, better = solver.response_proto, solver.objective_value < self.cost - 1e-6
                self.cost, self.values = solver.objective_value, list(response.solution)
                if self.settled:
                    self.settled.settle(self.values)
                if better:
                    self.effort = EFFORT
                    self.plans.append((perf_counter(), self.sequences.plan(self.values)))

    def _fixed_around(self, piece: Piece) -> cp_model.CpModel:
        near = [
            (machine, visits)
            for machine, windows in self.sequences.visits.items()
            for visits in windows
            if not self.settled or piece.touches(machine, _window(visits))
        ]
        with self._lock:
            values = self.values
            model = self.settled.with_free(visits for _, visits in near) if self.settled else self.model.clone()
        literals = list[int]()
        model.proto.solution_hint.vars.extend(range(len(values)))
        model.proto.solution_hint.values.extend(values)

        def keep(literal: cp_model.IntVar) -> None:
            literals.append(literal.index if values[literal.index] else -literal.index - 1)

        for machine, visits in near:
            inside = machine in piece.machines and _window(visits) in piece.windows
            free = _free(visits, piece, values) if inside else set()
            kept = [visit for visit in visits.values() if visit.name not in free]
            order = [visit for visit in kept if values[visit.present.index]]
            order.sort(key=lambda visit: (-values[visit.first.index], values[visit.begin.index]))
            steps = {(a.name, b.name) for a, b in pairwise(order)}
            for visit in kept:
                keep(visit.present)
            for visit in order:
                for taken, way in visit.arcs_in:
                    if way.source not in free and (way.source, way.target) not in steps:
                        keep(taken)
                for variable in () if inside else (visit.start, visit.length):
                    domain = model.proto.variables[variable.index].domain
                    domain[0] = domain[1] = values[variable.index]
        model.proto.constraints.add().bool_and.literals.extend(literals)
        return model


def _window(visits: dict[str, OptionalVisit]) -> int:
    return next(iter(visits.values())).window


def _free(visits: dict[str, OptionalVisit], piece: Piece, values: list[int]) -> set[str]:
    """A visit that makes nothing only carries a mounting over, so it is free too."""
    idle = (name for name, visit in visits.items() if values[visit.present.index] and not values[visit.length.index])
    return piece.names.union(idle)
