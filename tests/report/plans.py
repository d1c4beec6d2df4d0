"""Plans made without a solver, so that every figure in a report can be worked out by hand."""

import itertools

from lotsmith.dsl import loads
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.schedule import Segment, segments_of
from lotsmith.model.plant import Order, State
from lotsmith.result import Result

SHOP = """
plant "Test shop"
time { horizon: 2 h; slot: 10 min; start: 2026-03-02 06:00 }
resource crane { units: 1 }

product Cap  { machine: Big; rate: 10 per slot; stock: 5; demand: 4 per slot; coverage: 2 slots; buffer: 60 }
product Lid  { machine: Big; rate: 6 per slot; stock: 9; demand: 2 per slot; priority: 2 }
configuration Doors { machine: Small; makes: Left, Right }
product Left  { rate: 3 per slot; demand: 1 per slot }
product Right { rate: 2 per 9 min; demand: 1 per slot }
product Knob { machine: Small; rate: 5 per slot; stock: 20; demand: 1 per slot }

changeovers {
  * -> *: 20 min, cost 7, uses crane
  Doors -> Knob: 0 min, cost 3
}
machine Big { start: run(Cap); forbid changeover during 07:30 .. 08:00 }
machine Small { start: changeover(Knob, Doors) for 10 min }
minimize 100 backorders + uncovered + changeover_cost - 0.5 final_stock
"""
SHOP_PLAN = (
    Segment("Big", "run", "Cap", 1, 5),
    Segment("Big", "changeover", "Lid", 6, 7, "Cap"),
    Segment("Big", "run", "Lid", 8, 10),
    Segment("Big", "idle", "Lid", 11, 12),
    Segment("Small", "changeover", "Doors", 1, 1, "Knob"),
    Segment("Small", "run", "Doors", 2, 8),
    Segment("Small", "run", "Knob", 9, 12),
)
# Slots are hours. Both machines are closed in slots 4 and 5, and in slot 10.
WORKS = """
time { horizon: 12 h; slot: 1 h; start: 2026-03-02 06:00; period: 6 h }
calendar Day { closed 09:00 .. 11:00; closed 15:00 .. 16:00 }
resource crane { units: 1; only 0 during 17:00 .. 18:00 }
store Shed { capacity: 100 }
attributes mold
tools mold

defaults { store: Shed; machine: Old, New }
product Cup { mold: Cup; rate: 10 per h; rate on New: 15 per h; demand: [30, 40] per period; unit_cost: 0.5; space: 2 }
product Lid { mold: Lid; rate: 6 per h; machine: Old; demand: 1 per h }

changeovers { * -> *: 2 h, cost 5, uses crane; * -> empty: 1 h; empty -> *: 2 h, cost 3, uses crane }
machine Old { start: run(Cup); calendar: Day }
machine New { start: empty; calendar: Day }
minimize backorders + changeover_cost + production_cost
"""
WORKS_PLAN = (
    Segment("Old", "run", "Cup", 1, 3),
    Segment("Old", "closed", "Cup", 4, 5),
    Segment("Old", "run", "Cup", 6, 6),
    Segment("Old", "changeover", "", 7, 7, "Cup"),
    Segment("Old", "idle", "", 8, 9),
    Segment("Old", "closed", "", 10, 10),
    Segment("Old", "idle", "", 11, 12),
    Segment("New", "idle", "", 1, 3),
    Segment("New", "closed", "", 4, 5),
    Segment("New", "idle", "", 6, 8),
    Segment("New", "changeover", "Cup", 9, 9, ""),
    Segment("New", "closed", "Cup", 10, 10),
    Segment("New", "changeover", "Cup", 11, 11, ""),
    Segment("New", "run", "Cup", 12, 12),
)
HOSTILE_NAMES = (
    "</script><script>window.hacked=1</script>",
    '"><img src=x onerror=window.hacked=1>',
    "<!--{{ 7*7 }}&amp;</style>",
    "=1+1",
    "'=1+1",
    "+SUM(A1)",
    "-2",
    "@home",
    "a;=1+1",
    "#N/A",
    "_x0041_",
    "007",
    "7",
    "Total",
    'Tür, 1/2" 模具',
)


def result_of(plant, schedule, status="feasible", bound=None):
    verdict = verify(plant, schedule)
    terms = {term: float(amount) for term, amount in verdict.terms.items()}
    levels = tuple(map(float, verdict.levels))
    return Result(plant, status, "hand", 0, levels[0], bound, levels, terms, verdict.schedule, verdict.violations)


def shop_result(status="feasible", bound=None, text=SHOP):
    return result_of(loads(text), SHOP_PLAN, status, bound)


def works_result(text=WORKS):
    return result_of(loads(text), WORKS_PLAN)


def rotation(plant, batch=3):
    """Each machine runs its configurations in turn, whatever the rules say."""

    def states(machine):
        names = [configuration.name for configuration in plant.configurations_on(machine)]
        for name, following in itertools.pairwise(itertools.cycle(names)):
            yield from [State("run", name)] * batch + [State("idle", name)]
            if name != following:
                yield from [State("changeover", following, name)] * plant.changeover_between[name, following].slots

    plans = (segments_of(m.name, itertools.islice(states(m.name), plant.time.slots)) for m in plant.machines)
    return result_of(plant, itertools.chain(*plans))


def hostile_result():
    """Every kind of name is markup, a formula, or something that a spreadsheet would convert."""
    names = ['"' + name.replace('"', '""') + '"' for name in HOSTILE_NAMES]
    lines = [f"plant {names[0]}", "time { horizon: 80 slots; slot: 5 min }", f"resource {names[2]} {{ units: 1 }}"]
    lines += [f"product {name} {{ rate: 5 per slot; demand: 1 per slot }}" for name in names]
    lines += [f"changeovers {{ * -> *: 5 min, uses {names[2]} }}", f"machine {names[1]} {{ start: any }}"]
    return rotation(loads("\n".join(lines)))


# Slots are hours, and the presses work from 06:00 to 22:00. A press makes 25 Red an hour, which go in boxes of 40.
MOLDER = """
time { horizon: 2 d; slot: 1 h; start: 2026-03-02 06:00 }
calendar Days { open 06:00 .. 22:00 }
resource setter { units: 1 }
attributes mold
tools mold
product Red { mold: Cap; machine: A; rate: 25 per h; pack: 40 units }
product Lid { mold: Lid; machine: A; rate: 200 per 3 h }
product Blue { mold: Cap; machine: B; rate: 30 per h }
product Cup { mold: Cup; machine: B; rate: 30 per h }
changeovers { * -> *: 2 h, uses setter }
machine A { start: idle(Red); calendar: Days }
machine B { start: idle(Cup); calendar: Days }
minimize backorders
"""
MOLDER_PLAN = (
    Segment("A", "run", "Red", 1, 14),
    Segment("A", "changeover", "Lid", 15, 16, "Red"),
    Segment("A", "closed", "Lid", 17, 24),
    Segment("A", "run", "Lid", 25, 34),
    Segment("A", "idle", "Lid", 35, 40),
    Segment("A", "closed", "Lid", 41, 48),
    Segment("B", "idle", "Cup", 1, 16),
    Segment("B", "closed", "Cup", 17, 24),
    Segment("B", "idle", "Cup", 25, 40),
    Segment("B", "closed", "Cup", 41, 48),
)
MOLDER_ORDERS = (
    Order("Red", 100, 6, "007", "=1+1"),
    Order("Red", 200, 10, "<b>8</b>", "Acme"),
    Order("Lid", 100, 12, "9", "Acme"),
)


def molder_result(orders=MOLDER_ORDERS, text=MOLDER):
    return result_of(loads(text).with_orders(orders), MOLDER_PLAN)
