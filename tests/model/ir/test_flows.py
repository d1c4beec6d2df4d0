"""The search's costs follow signed flows with a lag. The values are worked out by hand."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from lotsmith import Weights
from lotsmith.model.ir import expand
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.model.plant import TERMS
from lotsmith.search.components import connected_components
from lotsmith.search.costs import as_vector, cost_range, terms_of_plans
from lotsmith.search.machine_plan import MachinePlan
from tests.features import consuming, delayed, two_presses


def running(configurations):
    mounted = np.array(configurations)
    return MachinePlan(mounted, np.full(len(mounted), RUN_KIND), mounted)


def terms(ir, configurations):
    return dict(zip(TERMS, terms_of_plans(ir, [running(configurations)]), strict=True))


def test_a_run_takes_its_inputs_from_stock():
    # A nets 2, 4, 6, 3, 0, -3, and B nets -1, -2, -3, -1, 1, 3.
    found = terms(consuming(), [0, 0, 0, 1, 1, 1])
    assert (found["backorders"], found["final_stock"]) == (3 + 7, 3)


def test_output_arrives_after_its_lag_and_counts_at_the_end_while_on_its_way():
    # A nets -1, -2, 0, 2, 4, 6, with 6 more on their way. B is never made.
    found = terms(delayed(2), [0] * 6)
    assert (found["backorders"], found["final_stock"]) == (3 + 21, 12)


@pytest.mark.parametrize("ir", [consuming, delayed])
@pytest.mark.parametrize("weights", [Weights(backorders=1), Weights(final_stock=-1)])
def test_every_plan_is_within_the_range_of_costs(ir, weights):
    ir = ir()
    costs = [terms_of_plans(ir, [running(plan)]) @ as_vector(weights) for plan in product((0, 1), repeat=6)]
    least, most = cost_range(ir, weights)
    assert least <= min(costs) and max(costs) <= most


def test_a_machine_is_solved_together_with_the_one_that_supplies_it():
    ir = expand(two_presses())
    press, spare = ir.machines
    supplied = replace(spare, flows=(*spare.flows, ItemFlow(1, "A", -1)))
    assert connected_components(ir) == [[0], [1]]
    assert connected_components(replace(ir, machines=(press, supplied))) == [[0, 1]]
