"""Factories with plans that are written down, so that every figure in their reports can be worked out by hand."""

import re

from lotsmith import State, loads
from tests.random_plans import schedule_of
from tests.report.plans import result_of

# Slots are hours. A run of Shell makes 10 of scrap first, and 8 in 10 of Painted are good.
FACTORY = """
time { horizon: 48 h; slot: 1 h; start: 2026-03-02 06:00 }
resource operator { units: 2.5; only 1.5 during 22:00 .. 06:00 }
resource skid { units: 1 }
attributes mold
tools mold { Lid: away during 2026-03-03 06:00 .. 2026-03-03 18:00 }

material Resin { stock: 100 }
material Paint { stock: 40; shelf_life: 36 h; waste_cost: 2 }
receipt { item: Resin; quantity: 100; at: 2026-03-03 02:00 }
receipt { item: Paint; quantity: 10; at: 2026-03-05 06:00 }

product Shell {
  machine: Press; mold: Shell; rate: 20 per h; consumes: 0.5 Resin; uses: 0.5 operator; startup_scrap: 10 units
}
product Lid { machine: Press; mold: Lid; rate: 30 per h; uses: 0.5 operator }
product Painted {
  machine: Booth; mold: Rack; rate: 25 per h; consumes: Shell, 0.1 Paint; uses: operator; yield: 80%; lead_time: 2 h
}
order "A1" { product: Painted; quantity: 100; due: 14 slots }
order "A2" { product: Painted; quantity: 140; due: 20 slots }
order "A3" { product: Painted; quantity: 200; due: 48 slots }
order "S1" { product: Shell; quantity: 20; due: 11 slots }

changeovers { * -> *: 1 h }
machine Press { start: idle(Shell); pin Lid 2 h at 2026-03-02 18:00 }
machine Booth { start: idle(Painted); cleaning: 2 h after 6 h of run, cost 80, uses skid }
minimize lateness then changeover_cost + expired
"""
FACTORY_PLAN = {
    "Press": "10 run Shell, 1 idle, 1 changeover Lid, 2 run, 6 idle, 1 changeover Shell, 10 run, 17 idle",
    "Booth": "4 idle Painted, 6 run, 2 clean, 16 idle, 6 run, 14 idle",
}


def states(start, text):
    """From "3 run A, 1 changeover B, 2 run". What is mounted stays so until another is named."""
    found = []
    mounted = start.configuration
    for slots, kind, name in re.findall(r"(\d+) (\w+) ?(\w*)", text):
        source = mounted if kind == "changeover" else None
        mounted = name or mounted
        found += [State(kind, mounted, source)] * int(slots)
    return found


def planned(text, *, valid=True, **work):
    """A machine is idle once its work ends."""
    plant = loads(text)
    plan = {}
    for machine in plant.machines:
        own = states(machine.start, work.get(machine.name, ""))
        idle = State("idle", (own or [machine.start])[-1].configuration)
        plan[machine.name] = own + [idle] * (plant.time.slots - len(own))
    result = result_of(plant, schedule_of(plan))
    assert valid != bool(result.violations), result.violations
    return result


def factory_result(text=FACTORY):
    return planned(text, **FACTORY_PLAN)
