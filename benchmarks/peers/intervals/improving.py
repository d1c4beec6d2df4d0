"""Fix and optimise: each worker frees a piece of the best plan, and has CP-SAT solve the model with the rest fixed.

A piece is some machines over some windows. All times and lengths in it are free, and so are the visits of all its
products, or of a few, or of none. Pieces of a kind grow while CP-SAT proves them, and shrink while it does not.
CP-SAT's own neighbourhoods know nothing of windows and products, and improve these shops far more slowly.
"""

import math
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from time import perf_counter

from ortools.sat.python import cp_model

from benchmarks.peers.intervals.sequences import OptionalVisit, Sequences
from benchmarks.peers.intervals.shop import MachinePlan
from lotsmith.model.plant import EMPTY

# For each kind of piece, the products whose visits are free (None is all), and its first size in machines × windows.
KINDS = {None: 2.0, 0: 12.0, 2: 6.0, 4: 4.0}
GROWTH = 1.2
# For each piece, in CP-SAT's deterministic seconds. It grows with each piece in a row that gains nothing.
EFFORT, MORE_EFFORT = 0.015, 1.1
# Of the settings tried, the first did best with periods and the second without. A quarter of the pieces swap.
SETTINGS = ("linearization_level: 1", "linearization_level: 2 cut_level: 0 search_branching: PSEUDO_COST_SEARCH")
FOUND = (cp_model.OPTIMAL, cp_model.FEASIBLE)


@dataclass(frozen=True)
class _Piece:
    machines: list[str]
    windows: range
    names: set[str]


class Improver:
    def __init__(self, sequences: Sequences, deadline: float) -> None:
        self.sequences, self.model, self.shop, self.deadline = sequences, sequences.model, sequences.shop, deadline
        self.sizes, self.cells = dict(KINDS), len(self.shop.windows) * len(self.shop.ends)
        self.fitting = {machine: list(windows[0]) for machine, windows in sequences.visits.items()}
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
            piece = self._piece(draws, kind)
            model, solver = self._fixed_around(piece, self.values), self._solver(1)
            solver.parameters.random_seed = draws.randrange(2**30)
            solver.parameters.max_deterministic_time = self.effort
            solver.parameters.merge_text_format(SETTINGS[(self.shop.plant.time.period == 1) != (draws.random() < 0.25)])
            self.effort = min(self.effort * MORE_EFFORT, 100 * EFFORT)
            if (status := solver.solve(model)) in FOUND:
                self._offer(solver)
            solved = status == cp_model.OPTIMAL
            self.proved |= solved and kind is None and len(piece.machines) * len(piece.windows) == self.cells
            self.sizes[kind] = min(max(self.sizes[kind] * (GROWTH if solved else 1 / GROWTH), 1), self.cells)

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
                if better:
                    self.effort = EFFORT
                    self.plans.append((perf_counter(), self.sequences.plan(self.values)))

    def _piece(self, draws: random.Random, kind: int | None) -> _Piece:
        size, count = self.sizes[kind], len(self.shop.ends)
        machines = [draws.choice(list(self.fitting))]
        own = set(self.fitting[machines[0]]) - {EMPTY}
        names = own if not kind else set(draws.sample(sorted(own), min(kind, len(own))))
        # Machines that can take over the same work come first.
        others = [machine for machine in self.fitting if machine not in machines]
        others.sort(key=lambda machine: (names.isdisjoint(self.fitting[machine]), draws.random()))
        related = sum(not names.isdisjoint(self.fitting[machine]) for machine in others)
        machines += others[: max(draws.randint(0, min(related, int(size / 2), 2)), math.ceil(size / count) - 1)]
        width = min(math.ceil(size / len(machines)), count)
        first = min(max(draws.randint(1 - width, count - 1), 0), count - width)
        if kind is None:
            names = {name for machine in machines for name in self.fitting[machine]}
        return _Piece(machines, range(first, first + width), set() if kind == 0 else names | {EMPTY})

    def _fixed_around(self, piece: _Piece, values: list[int]) -> cp_model.CpModel:
        model, literals = self.model.clone(), list[int]()
        model.proto.solution_hint.vars.extend(range(len(values)))
        model.proto.solution_hint.values.extend(values)

        def keep(literal: cp_model.IntVar) -> None:
            literals.append(literal.index if values[literal.index] else -literal.index - 1)

        for machine, windows in self.sequences.visits.items():
            for visits in windows:
                window = next(iter(visits.values())).window
                inside = machine in piece.machines and window in piece.windows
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


def _free(visits: dict[str, OptionalVisit], piece: _Piece, values: list[int]) -> set[str]:
    """A visit that makes nothing only carries a mounting over, so it is free too."""
    idle = (name for name, visit in visits.items() if values[visit.present.index] and not values[visit.length.index])
    return piece.names.union(idle)
