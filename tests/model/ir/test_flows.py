"""The search's costs follow signed flows with a lag. The values are worked out by hand."""

from itertools import product

import numpy as np
import pytest

from lotsmith import Weights
from lotsmith.model.ir import expand
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.model.plant import TERMS
from lotsmith.search.components import connected_components
from lotsmith.search.costs import as_vector, cost_range, terms_of_plans
from lotsmith.search.machine_plan import MachinePlan
from tests.features import plant, two_presses


def consuming():
    return expand(plant(b="consumes: 0.5 A"))


def delayed():
    return expand(plant(every="lead_time: 2 slots"))


def running(configurations):
    mounted = np.array(configurations)
    return MachinePlan(mounted, np.full(len(mounted), RUN_KIND), mounted)


def terms(ir, configurations):
    return dict(zip(TERMS, terms_of_plans(ir, [running(configurations)]), strict=True))


def test_a_run_takes_its_inputs_from_stock():
    # A nets 2, 4, 6, 3.5, 1, -1.5, and B nets -1, -2, -3, -1, 1, 3.
    found = terms(consuming(), [0, 0, 0, 1, 1, 1])
    assert (found["backorders"], found["final_stock"]) == (1.5 + 7, 3)


def test_output_arrives_after_its_lag_and_counts_at_the_end_while_on_its_way():
    # A nets -1, -2, 0, 2, 4, 6, with 6 more on their way. B is never made.
    found = terms(delayed(), [0] * 6)
    assert (found["backorders"], found["final_stock"]) == (3 + 21, 12)


@pytest.mark.parametrize("ir", [consuming, delayed])
@pytest.mark.parametrize("weights", [Weights(backorders=1), Weights(final_stock=-1)])
def test_every_plan_is_within_the_range_of_costs(ir, weights):
    ir = ir()
    costs = [terms_of_plans(ir, [running(plan)]) @ as_vector(weights) for plan in product((0, 1), repeat=6)]
    least, most = cost_range(ir, weights)
    assert least <= min(costs) and max(costs) <= most


def test_a_machine_is_solved_together_with_the_one_that_supplies_it():
    supplied = two_presses(more="product E { machine: Spare; consumes: A }")
    assert connected_components(expand(two_presses())) == [[0], [1]]
    assert connected_components(expand(supplied)) == [[0, 1]]
