import os
from dataclasses import replace

import pytest

import lotsmith
from lotsmith.model.editing.slot_rules import SlotRules
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.schedule import segments_of, states_of
from lotsmith.model.plant.working_time import coverage_ends, open_flags, units_by_slot
from lotsmith.replanning.moving import moved
from tests.drawing import draw_text
from tests.replanning.shops import shop

SEEDS = int(os.environ.get("LOTSMITH_SEEDS", 60))


def later(plant, shift, slots=None):
    return moved(plant, shift, {product.name: product.stock for product in plant.products}, plant.machine_named, slots)


def by_slot(plant, shift):
    """All that the plant says of each slot after its first `shift`."""
    slots, facts = plant.time.slots, {}
    for machine in plant.machines:
        rules, name = SlotRules(plant, machine.name), plant.configurations_on(machine.name)[0].name
        allowed = [[rules.allow(s + 1, lotsmith.State(kind, name)) for kind in plant.own_kinds] for s in range(slots)]
        facts[machine.name] = list(zip(open_flags(plant, machine), allowed, strict=True))
    for product in plant.products:
        reach = [end - slot for slot, end in enumerate(coverage_ends(plant, product))]
        facts["due", product.name] = product.demand_until(slots, plant.time)
        facts["reach", product.name] = [min(ahead, 50) for ahead in reach]
    facts |= {("units", resource.name): units_by_slot(plant, resource) for resource in plant.resources}
    facts["ends a period"] = [slot + 1 in plant.time.period_ends() for slot in range(slots)]
    return {subject: list(values[shift:]) for subject, values in facts.items()}


def test_a_moved_shop_says_the_same_of_each_slot_and_can_be_written_as_text():
    for seed in range(SEEDS):
        plant = lotsmith.loads(draw_text(seed, slots=12, shop=True))
        for shift in (1, 5, 11):
            assert by_slot(later(plant, shift, 12 - shift), 0) == by_slot(plant, shift), (seed, shift)
            assert lotsmith.loads(lotsmith.dumps(whole := later(plant, shift))) == whole, (seed, shift)


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        ("open slots 1 .. 2", [0, 0, 0]),
        ("closed slots 1 .. 2", [1, 1, 1]),
        ("open slots 1 .. 2; closed slots 5 .. 5", [0, 0, 0]),
        ("closed slots 1 .. 2; open slots 5 .. 5", [1, 1, 1]),
        ("open slots 2 .. 4", [1, 0, 0]),
    ],
)
def test_a_calendar_keeps_its_default_when_its_first_line_has_passed(lines, flags):
    plant = later(shop("machine N {", f"calendar Days {{ {lines} }}\nmachine N {{ calendar: Days;"), 3, 3)
    assert list(open_flags(plant, plant.machines[1])) == flags


def test_periods_and_their_demand_count_from_the_files_start():
    plant = later(shop("slot: 1 h", "slot: 1 h; period: 4 h", "1 per slot", "7 per period"), 5)
    assert plant.time.period_ends() == [3, 7, 11, 12]
    assert plant.products[0].demand_until(12, plant.time) == (0, 0, 7, 0) * 3


def test_drawn_shops_replanned_at_every_slot_break_no_rule_and_conserve_stock(on_highs):
    whole_days = 0
    for seed in range(SEEDS // 3):
        plant = lotsmith.loads(draw_text(seed, slots=4, shop=True))
        result, stitched, stock = on_highs(plant), {m.name: [] for m in plant.machines}, []
        for _ in range(4):
            if not result.schedule:
                break
            for name, states in stitched.items():
                states.append(states_of(result.schedule, name)[0])
            held = {"freeze": f"{seed % 3}slots", "release": f"{seed % 4}slots"}
            replanned = lotsmith.replan(plant, result, "+1slot", time_limit=600, **held)
            result = replanned.result
            assert not {"W404", "W405"} & {remark.code for remark in replanned.remarks}, seed
            if not result.schedule or {"W402", "W407", "W408"} & {remark.code for remark in replanned.remarks}:
                break
            stock.append({product.name: product.stock for product in result.plant.products})
            assert lotsmith.verify(plant, result) == lotsmith.verify(result.plant, result.schedule), seed
            written = replace(result.plant, machines=[replace(m, previous=None) for m in result.plant.machines])
            assert lotsmith.loads(lotsmith.dumps(written)) == written, seed
        else:
            day = [segment for name, states in stitched.items() for segment in segments_of(name, states)]
            assert lotsmith.verify(plant, day).violations == (), seed
            for name, account in ledger(plant, day).items():
                assert [counts[name] for counts in stock] == list(map(account.quantity, account.net)), seed
            whole_days += 1
    assert whole_days > SEEDS // 12
