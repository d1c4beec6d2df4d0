"""A warning that something cannot be done must be true, and the load must be that of the best split."""

import random
from itertools import pairwise

import highspy
import pytest

from lotsmith.dsl import loads
from lotsmith.model.advice import machine_loads
from lotsmith.model.advice.balancing import balanced
from tests.dsl.texts import SHOP, codes_of, edited

START = "start: idle(A)"
CHAIN = """\
time { horizon: 10 slots; slot: 1 h }
defaults { rate: 10 per h }
product A { machine: S, M; demand: 12 per h }
product B { machine: M; demand: 6 per h }
product C { machine: M, L; rate on L: 20 per h; demand: 10 per h }
changeovers { * -> *: 1 h }
machine S { start: any }
machine M { start: any }
machine L { start: any }
"""


def least_peak(jobs, machines):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    peak, shares = solver.addVariable(), [{machine: solver.addVariable() for machine in job} for job in jobs]
    for share in shares:
        solver.addConstr(solver.qsum(share.values()) == 1)
    for machine in range(machines):
        work = [job[machine] * share[machine] for job, share in zip(jobs, shares, strict=True) if machine in job]
        solver.addConstr(solver.qsum([*work, -1 * peak]) <= 0)
    solver.minimize(peak)
    return solver.val(peak)


def test_the_peak_is_that_of_the_linear_program():
    for seed in range(150):
        draw = random.Random(seed)
        machines = draw.randint(1, 9)
        size = (lambda d=draw: d.randint(1, 2)) if seed % 2 else (lambda d=draw: 10 ** d.uniform(-3, 2))
        jobs = [
            {machine: size() for machine in draw.sample(range(machines), draw.randint(1, min(machines, 4)))}
            for _ in range(draw.randint(1, 25))
        ]
        groups = list(balanced(jobs, machines))
        assert sorted(machine for group in groups for machine in group) == list(range(machines))
        peaks = [max(load for load, _ in group.values()) for group in groups]
        assert peaks[0] == pytest.approx(least_peak(jobs, machines), rel=1e-6)
        assert all(later <= earlier + 1e-9 for earlier, later in pairwise(peaks))


def test_load_is_shared_and_only_the_machines_that_are_short_are_named():
    plant = loads(CHAIN)
    assert machine_loads(plant) == pytest.approx({"S": 0.9, "M": 0.9, "L": 0.5})
    assert "W012" not in codes_of(CHAIN)
    (short,) = (found for found in loads(edited("6 per h", "10 per h", CHAIN)).diagnostics if found.code == "W012")
    assert "'S' and 'M' can make together: their load is 110%" in short.message


@pytest.mark.parametrize(
    ("rules", "load"),
    [
        ("", 2 / 3),
        ("closed during slots 1 .. 6", 4 / 3),
        ("require idle during slots 1 .. 6", 4 / 3),
        ("forbid run during slots 1 .. 2; closed during slots 2 .. 4", 1),
        ("forbid run(A) during slots 1 .. 6; forbid changeover during slots 7 .. 9", 2 / 3),
        ("closed during slots 1 .. 12", None),
    ],
)
def test_load_counts_the_time_in_which_the_machine_may_run(rules, load):
    assert machine_loads(loads(edited(START, f"{START}; {rules}"))) == pytest.approx({"Press": load})


@pytest.mark.parametrize(
    ("rules", "contradict"),
    [
        (["require run", "require idle"], True),
        (["require run(A)", "require run(B)"], True),
        (["require run", "forbid run(A)", "forbid run(B)"], True),
        (["forbid run", "forbid idle", "forbid changeover"], True),
        (["require changeover(A, *)", "require changeover(*, A)"], True),
        (["require run", "forbid run(A)"], False),
        (["require run", "require run(B)"], False),
        (["forbid run", "forbid idle"], False),
    ],
)
def test_rules_that_leave_no_state(rules, contradict):
    text = edited(START, "; ".join([START, *(f"{rule} during slots 5 .. 6" for rule in rules)]))
    assert ("W017" in codes_of(text)) == contradict
    assert "W017" not in codes_of(edited(START, f"{START}; closed during slots 5 .. 6", text))


@pytest.mark.parametrize(
    ("pause", "slots", "fits"), [("require idle", 3, True), ("require idle", 4, False), ("closed", 6, True)]
)
def test_a_batch_fits_between_breaks_or_pauses_for_closures(pause, slots, fits):
    text = edited(START, "; ".join([START, *(f"{pause} during slots {n} .. {n}" for n in (4, 8, 12))]))
    assert ("W018" not in codes_of(edited("6 per slot", f"6 per slot; min_batch: {slots} slots", text))) == fits


def test_demand_during_a_closure_makes_room_for_a_batch():
    text = edited("6 per slot", "6 per slot; min_batch: 3 slots; buffer: 11; stock: 0")
    owing = "start: run(A) for 0 min"
    assert codes_of(edited(START, owing, text)) == ["W010", "W007"]
    assert codes_of(edited(START, f"{owing}; closed during slots 2 .. 5", text)) == []


def test_check_shows_the_open_hours_and_the_empty_machine(cli, tmp_path):
    (path := tmp_path / "shop.plant").write_text(SHOP)
    parts = [
        word for part in ("calendar", "states", "changeovers", "transitions", "demand") for word in ("--show", part)
    ]
    found = cli("check", path, *parts, "--json").json
    large = [(row["first"], row["last"]) for row in found["show"]["calendar"] if row["name"] == "Large"]
    assert large == [(1, 32), (49, 80), (105, 128), (145, 176)]
    assert [machine["open_slots"] for machine in found["machines"]] == [128, 120]
    assert found["states"] == len(found["show"]["states"]) == 22
    assert {"machine": "Large", "from": None, "to": "Lid"}.items() <= found["show"]["changeovers"][-1].items()
    assert "Wed 4 Mar 10:00  Wed 4 Mar 22:00" in cli("check", path, *parts).out
