"""DIDPPy: the search's own state space under complete anytime beam search.

Each transition is one slot, so that equal states meet in one layer. The dual bound lets each product run alone from
the earliest slot at which it could be mounted. It has no prices, since those are the method under test.
"""

from time import perf_counter

import didppy as dp
import numpy as np

from benchmarks.peers.press import BACKORDER, FINAL_STOCK, SCALE, UNCOVERED, Press
from benchmarks.run import Report
from lotsmith import Plant, State
from lotsmith.model.plan.outcome import Outcome
from lotsmith.model.plan.schedule import segments_of

KINDS = ("run", "idle", "changeover")
RUN, IDLE, CHANGEOVER = range(3)


def solve(plant: Plant, seconds: float, threads: int, report: Report) -> Outcome:
    began, press = perf_counter(), Press(plant)
    model, never_running = _model(press)
    solver = dp.CABS(model, time_limit=max(seconds - (perf_counter() - began), 0.001), threads=threads, quiet=True)
    ended = False
    while not ended:
        found, ended = solver.search_next()
        bound = found.cost if found.is_optimal else found.best_bound
        values = [None if cost is None else (cost + never_running) / SCALE for cost in (found.cost, bound)]
        report(*values)
    bounds = () if values[1] is None else (values[1],)
    if found.cost is None:
        return Outcome(None, bounds, found.is_infeasible)
    states = [press.start]
    for transition in found.transitions:
        kind, _, target = transition.name.partition(" ")
        mounted = states[-1].configuration
        begun = State(kind, press.names[int(target)], mounted) if kind == "changeover" else State(kind, mounted)
        states.append(states[-1] if kind == "continue" else begun)
    return Outcome(segments_of(press.machine, states[1:]), bounds)


def _tables(press: Press, k: int) -> tuple[float, np.ndarray, np.ndarray]:
    """The cost of never running; by [t, n], the effect of running in slot t + 1 after n run slots, and the least sum
    of such effects from there on."""
    net = press.unmade_net[k][:, None] + press.rate[k] * np.arange(press.slots + 2)
    cost = BACKORDER * np.maximum(-net, 0) + UNCOVERED * np.maximum(press.target[k][:, None] - np.maximum(net, 0), 0)
    cost[-1] -= FINAL_STOCK * np.maximum(net[-1], 0)
    effect = np.diff(cost[::-1].cumsum(axis=0)[::-1], axis=1).astype(float)
    best = np.zeros((press.slots + 1, press.slots + 2))
    for t in reversed(range(press.slots)):
        fits = np.arange(press.slots + 1) < press.most_runs[k, t]
        best[t, :-1] = np.minimum(best[t + 1, :-1], np.where(fits, effect[t] + best[t + 1, 1:], np.inf))
    return float(cost[:, 0].sum()), effect, best


def _model(press: Press) -> tuple[dp.Model, float]:
    model = dp.Model(float_cost=True)
    count, configuration = model.add_object_type(press.slots + 2), model.add_object_type(len(press.names))
    t, owed = model.add_element_var(count, target=0), model.add_element_var(count, target=0)
    mounted = model.add_element_var(configuration, target=press.names.index(press.start.configuration))
    kind = model.add_int_var(target=KINDS.index(press.start.kind))
    changeover = model.add_element_table(press.changeover)
    soonest = np.array(press.changeover)
    for via in range(len(soonest)):
        soonest = np.minimum(soonest, soonest[:, [via]] + soonest[via])
    away = model.add_element_table(soonest.tolist())
    rest = dp.FloatExpr.state_cost()

    def step(name: str, conditions: list, effects: list, cost: dp.FloatExpr = rest) -> None:
        model.add_transition(dp.Transition(name, cost, conditions, [(t, t + 1), *effects]))

    never_running, hopes = 0.0, []
    for k in range(len(press.names)):
        idle_cost, effect, best = _tables(press, k)
        never_running += idle_cost
        runs = model.add_element_var(count, target=0)
        may_run = [mounted == k, runs < model.add_element_table(press.most_runs[k].tolist())[t]]
        cost = model.add_float_table(effect.tolist())[t, runs] + rest
        batch = [(runs, runs + 1), (kind, RUN), (owed, press.min_batch[k] - 1)]
        step(f"run {k}", [*may_run, kind != RUN, owed == 0], batch, cost)
        step(f"continue {k}", [*may_run, kind == RUN], [(runs, runs + 1), (owed, dp.max(owed, 1) - 1)], cost)
        change = [(mounted, k), (kind, CHANGEOVER), (owed, changeover[mounted, k] - 1)]
        step(f"changeover {k}", [mounted != k, kind != CHANGEOVER, owed == 0], change)
        earliest = ((mounted == k) & (kind == RUN)).if_then_else(t + 0, t + owed + away[mounted, k])
        hopes.append(model.add_float_table(best.tolist())[dp.min(earliest, press.slots), runs])
    step("continue", [kind == CHANGEOVER, owed > 0], [(owed, owed - 1)])
    step("idle", [owed == 0], [(kind, IDLE)])
    model.add_base_case([t == press.slots])
    model.add_dual_bound(sum(hopes[1:], hopes[0]))
    return model, never_running
