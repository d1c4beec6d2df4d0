"""Population annealing, on a chain that its plans share."""

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.dispatching.rule import plans_by_rule
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.cooling import Cooling
from lotsmith.search.plans.local_search import LocalSearch
from lotsmith.search.plans.population import GENERATION_STEPS, Population
from lotsmith.search.plans.temperatures import Span

MEMBERS = 4
FROZEN = Span(1e-9, 1e-9)


@pytest.fixture
def cooling():
    ir = expand(lotsmith.generate(presses=2, seed=1).plant)
    search = LocalSearch(ir, seed=0)
    search.offer(next(plans_by_rule(ir)))
    chain = Chain(search.shop, seed=0)
    chain.take(search.best.found.lists)
    return Cooling(chain, search.objective, level=0, span=FROZEN, is_slow=False, penalty=1e9)


def generation(population, moves, progress=0.0):
    """Gives the plans so many moves a step, and returns their values."""
    values = []
    for own_moves in moves:
        for _ in range(GENERATION_STEPS):
            population.step(own_moves, progress, held=None)
        values.append(population.values[0])
    return values


def test_each_plan_goes_on_from_its_own_and_the_worst_gives_way_to_the_best(cooling):
    population = Population(cooling, MEMBERS)
    first = generation(population, [30, 0, 3000, 300])
    assert first[2] < first[3] < first[0] < first[1]
    assert generation(population, [0] * MEMBERS) == pytest.approx([first[2], first[3], first[0], first[2]])


def test_only_the_best_plan_is_quenched(cooling):
    population = Population(cooling, MEMBERS)
    first = generation(population, [30, 3000, 0, 300])
    assert generation(population, [0] * MEMBERS, progress=0.99) == pytest.approx([first[1]] * MEMBERS)
    assert cooling.objective.values(cooling.chain)[0] == pytest.approx(first[1])
