"""A rule added from Python must mean what it means in the language, and an expression what the checker means."""

import os
import random
from dataclasses import replace

import pytest

import lotsmith
from lotsmith import CalendarRule, Pattern, SlotRange, Weights
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.schedule import states_of
from lotsmith.model.plant import TERMS
from tests.drawing import draw_plant
from tests.enumeration import optimum

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 48)))


def drawn(seed):
    plant = draw_plant(seed, shop=seed % 3 > 0, factory=seed % 4 > 1, slots=4 + seed % 2)
    return replace(plant, machines=[replace(machine, previous=None) for machine in plant.machines])


def solved(model, seed):
    return model.solve(("highs", "scip")[seed % 2], warm_start=seed % 5 == 0, threads=1)


def forbidding(plant, machine, pattern, first, last):
    rules = (*machine.calendar, CalendarRule(False, pattern, SlotRange(first, last)))
    return replace(plant, machines=[replace(m, calendar=rules) if m is machine else m for m in plant.machines])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_rule_in_python_has_the_optimum_of_the_rule_in_the_language(seed):
    plant, chance = drawn(seed), random.Random(seed)
    machine, slots = chance.choice(plant.machines), plant.time.slots
    name = chance.choice(plant.configurations_on(machine.name)).name
    stated = forbidding(plant, machine, Pattern("run", name), first := chance.randint(2, slots), slots)
    # The language's `require no backorders` and an objective are taken out, and given back from Python.
    bare = replace(plant, no_backorders=False, objective=[Weights(idle_time=1) for _ in plant.objective])
    model = lotsmith.compile(bare, cuts=seed % 5 == 0)
    model.add_constraint(model.running(name, machine=machine.name, slots=range(first, slots + 1)) <= 0)
    if plant.no_backorders:
        model.add_constraint(model.backlog(slots=plant.time.period_ends()) == 0)
    for level, weights in enumerate(plant.objective, 1):
        model.add_to_objective(sum(getattr(weights, t) * model.term(t) for t in TERMS) - model.term("idle_time"), level)
    result, expected = solved(model, seed), optimum(stated)
    assert result.status == ("infeasible" if expected is None else "optimal")
    assert lotsmith.verify(stated, result.schedule).levels == (expected or ())
    assert result.levels == tuple(map(float, expected or ()))


@pytest.mark.parametrize("seed", SEEDS)
def test_forbidding_a_changeover_from_python_is_forbidding_it_in_the_language(seed):
    plant = drawn(seed)
    opening = {machine.start.source for machine in plant.machines if machine.start}
    source = random.Random(seed).choice([c.name for c in plant.configurations if c.name not in opening] or [None])
    stated = plant
    for machine in (m.name for m in plant.machines if source in plant.mountable_on(m.name)):
        stated = forbidding(stated, stated.machine_named[machine], Pattern("changeover", None, source), 1, 4)
    model = lotsmith.compile(plant, cuts=False)
    model.add_constraint(model.changeovers(source or [], slots=range(1, 5)) == 0)
    assert lotsmith.verify(plant, solved(model, seed).schedule).levels == (optimum(stated) or ())


@pytest.mark.parametrize("seed", SEEDS)
def test_each_expression_is_the_checkers_value_whichever_way_the_solver_is_pushed(seed):
    plant, chance = drawn(seed), random.Random(seed)
    model = lotsmith.compile(replace(plant, objective=plant.objective[:1]), cuts=False)
    product, machine, slot = (
        chance.choice(plant.products).name,
        chance.choice(plant.machines).name,
        chance.randint(1, 4),
    )
    expressions = {term: model.term(term) for term in TERMS}
    expressions["on hand"], expressions["backlog"] = (
        side(product, slots=slot) for side in (model.on_hand, model.backlog)
    )
    for material in plant.materials:
        expressions[material.name] = model.on_hand(material.name, slots=slot)
    expressions["running"], expressions["changeovers"] = model.running(machine=machine), model.changeovers()
    for expression in expressions.values():
        model.add_to_objective(chance.choice((-50, 0, 0, 3)) * expression)
    problem = model.to_pyscipopt()
    problem.setParam("limits/solutions", 3)
    problem.optimize()
    if not problem.getNSols():
        assert optimum(plant) is None
        return
    result = model.result_from(problem)
    account = ledger(plant, result.schedule)[product]
    expected = {
        **result.terms,
        "on hand": float(account.quantity(account.on_hand[slot - 1])),
        "backlog": float(account.quantity(account.backlog[slot - 1])),
        "running": sum(state.kind == "run" for state in states_of(result.schedule, machine)),
    }
    for name, own in Evaluation(plant, result.schedule).materials.items():
        expected[name] = float(own.quantity(own.on_hand[slot - 1]))
    assert result.status == "feasible"
    for name, expression in expressions.items():
        value = model.value(expression, result)
        assert value == expected.get(name, value), name
        assert problem.getVal(model.expression_in(problem, expression)) == pytest.approx(value, abs=1e-4), name
