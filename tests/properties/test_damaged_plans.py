"""The checker and the enumeration must agree on any plan: whether it is valid, and what it costs."""

import os
import random
from collections import Counter

import pytest

import lotsmith
from tests.drawing import draw_plant, draw_text
from tests.enumeration import optimum
from tests.random_plans import damaged, loosened, schedule_of, walked

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 120)))
RULES = {"unknown", "start", "transition", "forbidden", "min_batch", "changeover_time", "duration", "calendar"}
RULES |= {"buffer", "no_backorders", "resource", "closed"}
SHOP_RULES = RULES | {"tool", "store", "max_batch", "released", "run_between_changeovers"}
# The rules that a factory adds, and those that it changes.
FACTORY_RULES = {"component", "away", "cleaning", "pin", "buffer", "resource", "store", "released", "duration"}


def broken_rules(plant, plan, text):
    verdict, expected = lotsmith.verify(plant, schedule_of(plan)), optimum(plant, plan)
    shown = "\n".join(f"{machine}: {' '.join(map(str, states))}" for machine, states in plan.items())
    assert (verdict.levels if verdict.valid else None) == expected, f"{verdict.violations}\n{shown}\n{text}"
    for violation in verdict.violations:
        assert 1 <= violation.slot <= violation.last <= plant.time.slots
        assert violation.subject and violation.machines
        assert violation.needed is violation.allowed is None or violation.needed != violation.allowed
    return frozenset(violation.rule for violation in verdict.violations)


@pytest.mark.parametrize(
    ("kind", "rules"),
    [({}, RULES), ({"shop": True}, SHOP_RULES), ({"factory": True}, FACTORY_RULES)],
    ids=["line", "shop", "factory"],
)
def test_the_checker_judges_damaged_plans_as_the_enumeration_does(kind, rules):
    seen = Counter()
    for seed in SEEDS:
        options = {"slots": (None, 8, 12)[seed % 3], **kind}
        chance = random.Random(seed)
        plant = draw_plant(seed, **options)
        text = f"{draw_text(seed, **options)}{plant.machines}"
        for plan in walked(plant, chance, tries=6):
            seen[broken := broken_rules(plant, plan, text)] += 1
            if not broken:
                seen.update(broken_rules(plant, damaged(plant, plan, chance), text) for _ in range(5))
        if plant.has_cleaning or any(tool.away for tool in plant.tools):
            seen.update(broken_rules(plant, plan, text) for plan in walked(loosened(plant), chance, tries=4))
    # A rule is only put to the test by a plan that breaks no other. A shorter run cannot meet every rule.
    alone = {rule for broken in seen if len(broken) == 1 for rule in broken}
    assert alone <= SHOP_RULES | FACTORY_RULES
    assert not rules - alone or len(SEEDS) < 120, rules - alone
    assert seen[frozenset()] > 2 * len(SEEDS)
