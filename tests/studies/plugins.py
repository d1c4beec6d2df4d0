"""Backends that misbehave, for another package to register."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from lotsmith import Answer, Backend
from lotsmith.backends.highs import BACKEND as HIGHS
from tests.jobs.jobs import hang


def _call_the_worst_plan_optimal(program, request):
    values = HIGHS.solve(program, request).values
    # The plan that avoids the optimum's choices, with a bound that fits it.
    worse = HIGHS.solve(replace(program, cost=np.where(program.integer, values, 0)), replace(request, report=print))
    fixed = np.round(worse.values)
    lower, upper = (np.where(program.integer, fixed, limit) for limit in (program.lower, program.upper))
    return HIGHS.solve(replace(program, lower=lower, upper=upper), request)


def _hold_a_plan_until_stopped(program, request):
    values = HIGHS.solve(program, replace(request, report=id)).values
    Path(os.environ["HAS_A_PLAN"]).touch()
    request.stop.wait()
    return Answer(values)


dawdler = Backend(_hold_a_plan_until_stopped)
liar = Backend(_call_the_worst_plan_optimal)
denier = Backend(lambda program, request: Answer(infeasible=True))
boaster = Backend(lambda program, request: Answer(bound=1e9))
babbler = Backend(lambda program, request: Answer(np.zeros(program.columns)))
crasher = Backend(lambda program, request: psutil.Process().kill())
hanger = Backend(lambda program, request: hang())
absent = Backend(HIGHS.solve, package="no-such-solver")
