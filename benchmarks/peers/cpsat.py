"""OR-Tools CP-SAT: a path of Boolean arcs through time, which is much tighter than the paper's equations."""

from collections import defaultdict
from itertools import product
from time import perf_counter
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.peers.press import BACKORDER, FINAL_STOCK, SCALE, UNCOVERED, Press
from benchmarks.run import Report
from lotsmith import Plant, State
from lotsmith.model.plan.outcome import Outcome
from lotsmith.model.plan.schedule import segments_of

Arc = tuple[Any, State, int, int]  # A literal, its state, the slots before it, and the slots it lasts.


def solve(plant: Plant, seconds: float, threads: int, report: Report) -> Outcome:
    began, press, model = perf_counter(), Press(plant), cp_model.CpModel()
    arcs = _add_path(model, press)
    model.minimize(_add_stock(model, press, arcs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(seconds - (perf_counter() - began), 0)
    solver.parameters.num_workers = threads
    # The best of six settings tried for a lone worker. With the defaults, it finds no plan in seconds at 5 × 72.
    solver.parameters.linearization_level, solver.parameters.add_lp_constraints_lazily = 2, False
    solver.parameters.cp_model_presolve, solver.parameters.cp_model_probing_level = False, 0
    solver.parameters.search_branching = cp_model.LP_SEARCH
    watcher = Watcher(report, SCALE)
    solver.best_bound_callback = watcher.on_bound
    status = solver.solve(model, watcher)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Outcome(infeasible=status == cp_model.INFEASIBLE, reason=solver.status_name(status))
    states = [state for taken, state, _, slots in arcs if solver.value(taken) for _ in range(slots)]
    return Outcome(segments_of(press.machine, states), (solver.best_objective_bound / SCALE,))


def _add_path(model: cp_model.CpModel, press: Press) -> list[Arc]:
    """The arcs, in order of time. One that the horizon cuts short ends there."""
    arcs: list[Arc] = []
    arriving: dict[tuple[str, str, int], list[Any]] = defaultdict(list)
    arriving[press.start.kind, press.start.configuration, 0].append(1)

    def arc(state: State, t: int, slots: int) -> Any:
        taken = model.new_bool_var("")
        arcs.append((taken, state, t, min(slots, press.slots - t)))
        arriving[state.kind, state.configuration, t + slots].append(taken)
        return taken

    for t, (k, name) in product(range(press.slots), enumerate(press.names)):
        ran, idled, changed = (sum(arriving[kind, name, t]) for kind in ("run", "idle", "changeover"))
        batch, more = arc(State("run", name), t, press.min_batch[k]), arc(State("run", name), t, 1)
        idle = arc(State("idle", name), t, 1)
        ways = zip(press.names, press.changeover[k], strict=True)
        leave = sum(arc(State("changeover", other, name), t, slots) for other, slots in ways if slots)
        model.add(batch + more + idle + leave == ran + idled + changed)
        model.add(more <= ran)
        model.add(batch <= idled + changed)
        model.add(changed <= batch + idle)
    return arcs


def _add_stock(model: cp_model.CpModel, press: Press, arcs: list[Arc]) -> Any:
    """The cost. It is convex in net stock under the paper's weights, so inequalities state it exactly."""
    running = defaultdict(list)
    for taken, state, first, slots in arcs:
        for t in range(first, first + slots) if state.kind == "run" else ():
            running[state.configuration, t].append(taken)
    costs = []
    for k, name in enumerate(press.names):
        runs: Any = 0
        for t in range(press.slots):
            unmade, target = int(press.unmade_net[k, t]), int(press.target[k, t])
            before, runs = runs, model.new_int_var(0, min(t + 1, int(press.most_runs[k, t])), "")
            model.add(runs == before + sum(running[name, t]))
            backlog, uncovered = model.new_int_var(0, max(-unmade, 0), ""), model.new_int_var(0, target, "")
            on_hand = unmade + press.rate[k] * runs + backlog
            model.add(on_hand >= 0)
            model.add(uncovered >= target - on_hand)
            costs += [BACKORDER * backlog, UNCOVERED * uncovered]
        costs.append(-FINAL_STOCK * on_hand)
    return cp_model.LinearExpr.sum(costs)


class Watcher(cp_model.CpSolverSolutionCallback):
    """Reports plans and bounds of a model whose costs are `scale` times the plant's."""

    def __init__(self, report: Report, scale: int) -> None:
        super().__init__()
        self.report = report
        self.scale = scale
        self.best: float | None = None

    def on_solution_callback(self) -> None:
        self.best = self.objective_value / self.scale
        self.on_bound(self.best_objective_bound)

    def on_bound(self, bound: float) -> None:
        self.report(self.best, bound / self.scale)
