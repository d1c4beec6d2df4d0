"""OR-Tools CP-SAT on weighted tardiness: an interval for each job, and a circuit if there are setups.

Identical machines without setups are one cumulative resource, which spares their symmetry. The hint is the best plan
of the rule "apparent tardiness cost with setups" (Lee, Bhaskaran and Pinedo) over a grid of its two parameters.
"""

import math
from itertools import pairwise, permutations, product
from time import perf_counter
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.peers.cpsat import Watcher
from benchmarks.peers.job_list import JobList, Sequences
from benchmarks.run import Report
from lotsmith import Plant
from lotsmith.model.plan.outcome import Outcome

SLACK_SCALES = (0.5, 1, 2, 4, 8, 16)
SETUP_SCALES = (0.05, 0.1, 0.2, 0.4, 0.8)


def solve(plant: Plant, seconds: float, threads: int, report: Report) -> Outcome:
    """Its bound holds for plans that make each job once. Building the model counts."""
    began = perf_counter()
    jobs = JobList(plant)
    best = min((_by_rule(jobs, *scales) for scales in product(SLACK_SCALES, SETUP_SCALES)), key=jobs.cost)
    report(jobs.cost(best), None)
    model, starts = _model(jobs, best)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(seconds - (perf_counter() - began), 0)
    solver.parameters.num_workers = threads
    # Probing the arcs would take seconds before the first improvement.
    solver.parameters.cp_model_probing_level = 0
    watcher = Watcher(report, scale=1)
    solver.best_bound_callback = watcher.on_bound
    if solver.solve(model, watcher) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Outcome(jobs.schedule(best))
    found = jobs.in_turn(sorted(jobs.numbers, key=lambda j: solver.value(starts[j])))
    return Outcome(jobs.schedule(min(best, found, key=jobs.cost)), (solver.best_objective_bound,))


def _by_rule(jobs: JobList, slack_scale: float, setup_scale: float) -> Sequences:
    """The machine that is free first takes the most urgent job."""
    slack_unit = slack_scale * sum(jobs.slots) / len(jobs.slots)
    setup_unit = setup_scale * max(jobs.mean_setup, 1)
    sequences: Sequences = [[] for _ in jobs.machines]
    free = [0] * len(sequences)
    left = set(jobs.numbers)
    while left:
        m = free.index(min(free))
        setups = jobs.setups[sequences[m][-1] if sequences[m] else None]
        urgency = {
            j: jobs.weights[j]
            / jobs.slots[j]
            * math.exp(-max(jobs.dues[j] - jobs.slots[j] - free[m], 0) / slack_unit - setups[j] / setup_unit)
            for j in left
        }
        chosen = max(urgency, key=urgency.__getitem__)
        left.remove(chosen)
        sequences[m].append(chosen)
        free[m] += setups[chosen] + jobs.slots[chosen]
    return sequences


def _model(jobs: JobList, hint: Sequences) -> tuple[cp_model.CpModel, list[Any]]:
    """Every variable is hinted, so that the solver has a plan at once."""
    model = cp_model.CpModel()
    hinted = jobs.starts(hint)
    horizon = sum(jobs.slots[j] + max(row[j] for row in jobs.setups.values()) for j in jobs.numbers)
    starts = [model.new_int_var(0, horizon, "") for _ in jobs.numbers]
    delays = [model.new_int_var(0, horizon, "") for _ in jobs.numbers]
    for j in jobs.numbers:
        model.add_max_equality(delays[j], [0, starts[j] + jobs.slots[j] - jobs.dues[j]])
        model.add_hint(starts[j], hinted[j])
        model.add_hint(delays[j], max(hinted[j] + jobs.slots[j] - jobs.dues[j], 0))
    intervals = [model.new_fixed_size_interval_var(starts[j], jobs.slots[j], "") for j in jobs.numbers]
    if len(jobs.machines) > 1:
        model.add_cumulative(intervals, [1] * len(intervals), len(jobs.machines))
    else:
        model.add_no_overlap(intervals)
    if jobs.mean_setup:
        _add_circuit(model, jobs, starts, hint[0])
    model.minimize(cp_model.LinearExpr.weighted_sum(delays, jobs.weights))
    return model, starts


def _add_circuit(model: cp_model.CpModel, jobs: JobList, starts: list[Any], hint: list[int]) -> None:
    """One more node stands for both ends of the sequence."""
    ends = len(starts)
    hinted = set(pairwise([ends, *hint, ends]))
    arcs = []
    for a, b in permutations(range(ends + 1), 2):
        follows = model.new_bool_var("")
        model.add_hint(follows, (a, b) in hinted)
        arcs.append((a, b, follows))
        if a == ends:
            model.add(starts[b] == jobs.setups[None][b]).only_enforce_if(follows)
        elif b != ends:
            model.add(starts[b] >= starts[a] + jobs.slots[a] + jobs.setups[a][b]).only_enforce_if(follows)
    model.add_circuit(arcs)
