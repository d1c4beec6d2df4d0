"""What the checker and its helpers say about batches, on plans small enough to work out by hand."""

from dataclasses import replace

import pytest

import lotsmith
from lotsmith import Batch, PreviousBatches, State
from lotsmith.model.plan.batches import made_by, released_not_begun
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.schedule import segments_of, stays
from tests.ilp.known import two_products

STATES = {"A": State("run", "A"), "B": State("run", "B"), "a": State("idle", "A"), "-": State("closed", "A")}


def plan(letters):
    return segments_of("Press", map(STATES.get, letters))


def test_packs_count_the_opening_runs_past_and_outlast_a_closure():
    plant = two_products(fields=("pack: 4 units", ""), start="run(A) for 1 slot; closed during slots 2 .. 2")
    assert ledger(plant, plan("A-AaAa"))["A"].output.tolist() == [4, 0, 4, 0, 0, 0]
    assert [made_by(plant, stay) for stay in stays(plant, plan("A-AaAa"))] == [{"A": 8}, {}, {"A": 0}, {}]


def test_an_opening_run_is_not_a_released_batch():
    plant = two_products(change="0 min", start="run(A); released: A 1 slot, B 2 slots")
    assert released_not_begun(plant, plan("AAaAaa")) == {"Press": (Batch("B", 2),)}
    assert released_not_begun(plant, plan("AAaAaB")) == {}
    assert [str(fault) for fault in lotsmith.verify(plant, plan("AABBBB")).violations] == [
        "slot 3: Press: run(B) begins, but the next released batch is one of A"
    ]


@pytest.mark.parametrize(
    ("letters", "changes"), [("AABBAa", 0), ("AAaBBB", 0), ("AAABBA", 1), ("BBAAAA", 2), ("aaaaaa", 2)]
)
def test_plan_changes(letters, changes):
    plant, previous = two_products(change="0 min"), PreviousBatches((Batch("A", 2), Batch("B", 2)), until=4)
    plant = replace(plant, machines=[replace(plant.machines[0], previous=previous)])
    assert lotsmith.verify(plant, plan(letters)).terms["plan_changes"] == changes
