"""When a search without a proof ends, and the reason that it gives.

Other threads go on finding plans between the decision to stop and the stop, so the grounds for it may be gone by then.
"""

from dataclasses import replace

import pytest

import lotsmith
from lotsmith import Weights
from lotsmith.search.control import choose, patience, solve
from lotsmith.search.control.best_plans import BestPlans
from lotsmith.search.control.level import LevelSearch
from tests.search.test_plans_for_real_shops import SLACK, with_a_closure


@pytest.fixture
def unprovable(monkeypatch):
    monkeypatch.setattr(choose, "choose_bounds", lambda *_: [])
    monkeypatch.setattr(choose, "MOST_NONZEROS_FOR_A_SOLVER", 0)
    monkeypatch.setattr(patience, "LEAST_SECONDS", 0)
    monkeypatch.setattr("lotsmith.search.control.planner.MOVES_PER_PAIR", 100)
    return with_a_closure(lotsmith.loads(SLACK))


@pytest.mark.parametrize(
    ("options", "reason"),
    [({}, "no further gain"), ({"time_limit": 1.5}, "time limit"), ({"gap": 0.9, "time_limit": 120}, "gap limit")],
)
def test_a_search_says_what_ended_it(unprovable, options, reason):
    assert lotsmith.solve(unprovable, **options).reason == reason


def test_a_gain_after_the_decision_to_stop_does_not_change_the_reason(unprovable, monkeypatch):
    run_until = LevelSearch._run_until

    def then_a_gain(self, *arguments):
        run_until(self, *arguments)
        monkeypatch.setattr(self.patience, "has_run_out", lambda _: False)

    monkeypatch.setattr(LevelSearch, "_run_until", then_a_gain)
    assert lotsmith.solve(unprovable).reason == "no further gain"


def test_a_level_that_was_traded_away_for_a_moment_is_searched_again(unprovable, monkeypatch):
    penalties, trades = [], [0]
    consider, level_given_up = BestPlans.consider, LevelSearch.level_given_up

    def noting_penalties(planner, limits, own):
        penalties.append(list(own))
        return LevelSearch(planner, limits, own)

    def trading_once(self):
        with monkeypatch.context() as patch:
            if self.level and trades:
                patch.setattr(BestPlans, "consider", lambda *arguments: consider(*arguments) or trades.pop())
            return level_given_up(self)

    monkeypatch.setattr(solve, "LevelSearch", noting_penalties)
    monkeypatch.setattr(LevelSearch, "level_given_up", trading_once)
    result = lotsmith.solve(replace(unprovable, objective=[*unprovable.objective, Weights(changeover_time=1)]))
    assert result.reason == "no further gain"
    assert penalties[2] == [solve.PENALTY_GROWTH * penalties[1][0]]
