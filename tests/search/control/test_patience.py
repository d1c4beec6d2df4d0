import pytest

from lotsmith.search.control.patience import Patience


@pytest.mark.parametrize(
    ("waited", "without_proof", "with_proof"), [(1, False, False), (8, True, False), (25, True, True)]
)
def test_a_search_that_may_still_give_a_proof_is_waited_for_longer(waited, without_proof, with_proof):
    patience = Patience()
    patience.began = patience.last_gain = patience.began - waited
    assert (patience.has_run_out(False), patience.has_run_out(True)) == (without_proof, with_proof)
