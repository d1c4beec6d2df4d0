from dataclasses import replace

import pytest

from lotsmith.solving import solve, solve_with


@pytest.fixture
def on_highs(monkeypatch):
    """HiGHS alone proves tiny shops at once, which keeps a test quick and the same each time."""

    def solve_on_highs(plant, options):
        return solve_with(plant, replace(options, backend="highs", cuts=False, warm_start=False, threads=1))

    monkeypatch.setattr("lotsmith.solving.solve_with", solve_on_highs)
    return solve
