import pytest

from lotsmith.solving import solve


@pytest.fixture
def on_highs(monkeypatch):
    """HiGHS alone proves tiny shops at once, which keeps a test quick and the same each time."""
    unaided = {"cuts": False, "warm_start": False, "threads": 1}

    def solve_on_highs(plant, backend=None, **options):
        return solve(plant, "highs", **options | unaided)

    monkeypatch.setattr("lotsmith.solving.solve", solve_on_highs)
    return solve_on_highs
