"""The descent that ends every solve, on plans with plain waste."""

import threading

import pytest

import lotsmith
from lotsmith import State
from lotsmith.backends import search
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Limits, Outcome, Progress
from lotsmith.model.plan.result import judge
from lotsmith.model.plan.schedule import segments_of, stays
from lotsmith.search.machine_plan import plan_of_schedule
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.descent import descend
from lotsmith.search.plans.local_search import LocalSearch

ORDERS = """
    time { horizon: 40 slots; slot: 1 h; start: 2026-03-02 00:00 }
    defaults { rate: 10 per slot; holding_cost: 0.01 }
    product A { }
    product B { }
    order { product: A; quantity: 50; due: 20 slots }
    order { product: B; quantity: 30; due: 40 slots }
    changeovers { * -> *: 2 h, cost 5 }
    machine Press { start: idle(A) }
"""
# A capital runs, a small letter idles, and XY changes over.
OVERRUN = "A*20 AB*2 B*18"


def plan(words, machine="Press"):
    states = []
    for word in words.split():
        name, _, count = word.partition("*")
        state = State("changeover", name[1], name[0]) if len(name) == 2 else State("run", name)
        states += [State("idle", name.upper()) if name.islower() else state] * int(count or 1)
    return segments_of(machine, states)


def runs(result):
    return [(stay.configuration, stay.slots) for stay in stays(result.plant, result.schedule) if stay.state == "run"]


def out_of_time(plant, schedule, bounds=(), shown=None, **limits):
    """The result of a search that has found this plan when its time is up."""
    ir = expand(plant)
    result = judge(plant, ir, Outcome(schedule, bounds, reason="time limit"), "search", 0)
    assert result.schedule
    return search.tidied(result, ir, Limits(seconds=0, **limits), None, shown)


@pytest.fixture
def stopped():
    stop = threading.Event()
    stop.set()
    return {"stop": stop, "threads": 1}


@pytest.mark.parametrize("later", ["changeover_cost + holding_cost", "changeover_time"], ids=["at a cost", "in a tie"])
def test_no_batch_runs_past_its_order(later):
    result = out_of_time(lotsmith.loads(f"{ORDERS} minimize backorders then {later}"), plan(OVERRUN))
    assert (result.objective, runs(result)) == (0, [("A", 5), ("B", 3)])


def test_one_slot_too_many_is_cut_even_if_that_opens_a_gap():
    plant = lotsmith.loads(f"{ORDERS} minimize backorders".replace("idle(A)", "idle(A); pin B 3 slots at 8 slots"))
    assert runs(out_of_time(plant, plan("A*6 AB*2 B*3 b*29"))) == [("A", 5), ("B", 3)]


def test_a_great_surplus_is_trimmed_although_dropping_the_batch_would_gain_too():
    plant = lotsmith.loads(f"{ORDERS} minimize 0.02 backorders + final_stock")
    assert runs(out_of_time(plant, plan(OVERRUN))) == [("A", 5), ("B", 3)]


def test_the_least_loss_on_a_level_outweighs_any_gain_on_the_next():
    plant = lotsmith.loads(f"{ORDERS} minimize 0.000001 backorders then 1000000000 changeover_cost")
    assert out_of_time(plant, plan(OVERRUN)).levels == (0, 5e9)


def test_hundreds_of_needless_batches_go():
    plant = lotsmith.loads(f"{ORDERS} minimize backorders".replace("horizon: 40", "horizon: 3000"))
    result = out_of_time(plant, plan("A*3 AB*2 B*3 BA*2 " * 300))
    assert (result.objective, runs(result)) == (0, [("A", 5), ("B", 3)])


def test_a_batch_joins_one_on_another_machine_with_the_slots_that_it_needs_there():
    plant = lotsmith.loads("""
        time { horizon: 12 slots; slot: 1 h }
        product A { machine: Fast, Slow; rate: 10 per slot; rate on Fast: 20 per slot; batch_cost: 1; max_batch: 5 h }
        order { product: A; quantity: 100; due: 12 slots }
        machine Fast { start: idle(A) }
        machine Slow { start: idle(A) }
        minimize backorders then batch_cost
    """)
    result = out_of_time(plant, plan("A*3 a*9", "Fast") + plan("A*4 a*8", "Slow"))
    assert (result.levels, runs(result)) == ((0, 1), [("A", 5)])


def test_trimming_a_consumer_frees_its_suppliers_batches():
    plant = lotsmith.loads("""
        time { horizon: 20 slots; slot: 1 h }
        defaults { rate: 10 per slot }
        product C { machine: Packer; consumes: B }
        product B { machine: Paint; consumes: A }
        product A { machine: Press }
        order { product: C; quantity: 40; due: 20 slots }
        machine Press { start: idle(A) }
        machine Paint { start: idle(B) }
        machine Packer { start: idle(C) }
        minimize backorders
    """)
    result = out_of_time(plant, plan("A*20") + plan("B*20", "Paint") + plan("C*20", "Packer"))
    assert (result.objective, runs(result)) == (0, [("A", 4), ("B", 4), ("C", 4)])


@pytest.mark.parametrize(
    ("limit", "pin", "slots"), [("", "", 6), ("min_batch: 7 slots", "", 7), ("", "pin A 7 slots at 1 slots", 7)]
)
def test_a_batch_ends_with_its_last_full_pack_if_its_length_is_free(limit, pin, slots):
    plant = lotsmith.loads(f"""
        time {{ horizon: 12 slots; slot: 1 h }}
        product A {{ rate: 3 per slot; pack: 6 units; {limit} }}
        machine Press {{ start: idle(A); {pin} }}
        minimize -1 final_stock
    """)
    assert runs(out_of_time(plant, plan("a A*7 a*4"))) == [("A", slots)]


def test_a_start_is_given_up_for_a_gain_but_not_for_a_tie(stopped):
    tied = lotsmith.loads(f"{ORDERS} minimize backorders then changeover_time")
    assert lotsmith.solve(tied, start=plan(OVERRUN), **stopped).schedule == plan(OVERRUN)
    dearer = lotsmith.loads(f"{ORDERS} minimize backorders then holding_cost")
    assert runs(lotsmith.solve(dearer, start=plan(OVERRUN), **stopped)) == [("A", 5), ("B", 3)]


def test_a_replan_loses_a_surplus_that_costs_and_keeps_one_that_does_not(stopped):
    tied = lotsmith.loads(f"{ORDERS} minimize backorders then changeover_time")
    assert lotsmith.replan(tied, plan(OVERRUN), "00:00", **stopped).changes == ()
    dearer = lotsmith.loads(f"{ORDERS} minimize backorders then holding_cost")
    assert lotsmith.replan(dearer, plan(OVERRUN), "00:00", **stopped).result.terms["final_stock"] == 0


def test_the_new_plan_is_the_last_progress_and_takes_no_bound_back():
    seen = []
    plant = lotsmith.loads(f"{ORDERS} minimize backorders then holding_cost")
    shown = Progress(50, 1 + 1e-9, level=1)
    result = out_of_time(plant, plan(OVERRUN), (0, 1), shown, report=seen.append)
    assert seen == [Progress(result.levels[1], shown.bound, 1, schedule=result.schedule)]
    assert result.schedule != plan(OVERRUN)


def test_a_proved_level_stays_proved_and_a_level_at_its_least_becomes_so():
    plant = lotsmith.loads(f"{ORDERS} minimize backorders + changeover_cost then final_stock")
    result = out_of_time(plant, plan(OVERRUN), bounds=(5,))
    assert (result.status, result.levels, result.bounds) == ("optimal", (5, 0), (5, 0))


def test_a_bound_goes_if_the_new_plan_is_worse_on_a_level_before_it():
    """The last bound holds among plans with no idle time, and trimming gives that up."""
    plant = lotsmith.loads(f"{ORDERS} minimize backorders + final_stock then idle_time then holding_cost")
    before = lotsmith.verify(plant, plan(OVERRUN)).levels
    result = out_of_time(plant, plan(OVERRUN), bounds=(0, 0, float(before[2])))
    assert (result.status, result.levels[:2], result.bounds) == ("feasible", (0, 30), (0, 0, None))


def test_a_solvers_result_keeps_its_own_fields(stopped):
    plant = lotsmith.loads(f"{ORDERS} minimize backorders then holding_cost")
    found = lotsmith.solve(plant, "highs", cuts=False, warm_start=False, start=plan(OVERRUN), **stopped)
    assert found.schedule == plan(OVERRUN)
    result = search.tidied(found, expand(plant), Limits(seconds=0), plan(OVERRUN))
    assert runs(result) == [("A", 5), ("B", 3)]
    assert (result.backend, result.reason, result.program) == ("highs", "interrupted", found.program)


def test_a_chain_descends_to_the_same_plan_whatever_its_seed_and_keeps_its_odds():
    ir = expand(lotsmith.loads(f"{ORDERS} minimize backorders then holding_cost"))
    local = LocalSearch(ir, 0)
    local.offer([plan_of_schedule(ir.machines[0], plan(OVERRUN))])
    ends = []
    for seed in (1, 2):
        chain = Chain(local.shop, seed)
        odds = chain.work.odds.copy()
        chain.take(local.best.found.lists)
        assert not descend(chain, local.objective, levels=1)
        assert descend(chain, local.objective)
        assert (chain.work.odds == odds).all()
        ends.append(chain.lists()[0].tolist())
    assert ends[0] == ends[1]
