"""The warehouse allows 130 white caps on average over the four fullest hours. The rule is written in CVXPY itself."""

from pathlib import Path

import cvxpy

import lotsmith

plant = lotsmith.load(Path(__file__).with_name("presses.plant"))
model = lotsmith.compile(plant)
stock = [model.on_hand("CapWhite", slots=slot) for slot in range(1, plant.time.slots + 1)]

problem = model.to_cvxpy()
by_hour = cvxpy.hstack([model.expression_in(problem, each) for each in stock])
limited = cvxpy.Problem(problem.objective, [*problem.constraints, cvxpy.sum_largest(by_hour, 4) / 4 <= 130])
limited.solve(solver="HIGHS")

result = model.result_from(limited)
print(result.status, result.objective)
print("the fullest hours:", sorted(model.value(each, result) for each in stock)[-4:])
