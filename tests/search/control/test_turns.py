"""Who gets the next round: the exact search, or another way to a bound."""

import numpy as np

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.component_search import Budget
from lotsmith.search.control.choose import choose_search
from tests.search.bounds.shop.test_guidance import MOLDS_AND_COLORS


def after_head_start(plant):
    ir = expand(plant)
    search = choose_search(ir, ir.levels[0], Budget(2**28, np.zeros(1, np.int64)))
    search.head_start = 0
    return search


def test_a_search_that_nears_its_proof_keeps_its_turn():
    search = after_head_start(lotsmith.generate(12, slots=288, seed=4).plant)
    while not (search.nears_proof or search.settled):
        search.advance()
    kept = 0
    while search.nears_proof and not search.settled:
        before = search.rounds
        search.take_round()
        assert search.rounds == before + 1
        kept += 1
    assert kept >= 2


def test_a_search_with_a_wide_gap_gives_other_bounds_their_turn():
    search = after_head_start(lotsmith.loads(MOLDS_AND_COLORS))
    for _ in range(4):
        search.advance()
        assert not search.nears_proof
    search.take_round()
    before = search.rounds
    search.take_round()
    assert search.rounds == before
