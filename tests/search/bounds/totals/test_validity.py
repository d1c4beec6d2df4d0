import os

import pytest

from tests.enumeration import drawn
from tests.search.bounds.totals.bounding import bound_of, every_method


@pytest.mark.parametrize("seed", range(int(os.environ.get("LOTSMITH_SEEDS", "40"))))
def test_no_bound_exceeds_the_enumerated_optimum(seed):
    plant, optimum = drawn(seed, shop=True)
    for method in every_method(seed):
        bound = bound_of(method, plant)
        assert optimum is None or bound <= optimum[0], method.__name__
