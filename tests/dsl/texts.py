"""Plant texts that several tests start from."""

from pathlib import Path

from lotsmith.dsl import loads
from lotsmith.support.diagnostics import PlantError

PLANTS = sorted((Path(__file__).parents[1] / "plants").glob("*/*.plant"))

SIMPLE = """\
time { horizon: 1 h; slot: 5 min }
product A { rate: 6 per slot; demand: 1 per slot }
product B { rate: 4 per slot; demand: 2 per slot }
changeovers { * -> *: 10 min }
machine Press { start: idle(A) }
"""

# Every statement except those that read tables.
WHOLE = """\
# A comment.
plant "Trim ""B"" line"
time { horizon: 1 h; slot: 5 min; start: 2026-03-02 06:00 }
attributes mold, size
defaults { min_batch: 10 min; buffer: 250; machine: Press; mold: Cap; size: 1 }
resource crane { units: 2 }  # Shared.
product Größe { rate: 2 per 47 s; stock: -3.5; coverage: 50 units; demand: 12 per h; size: 2.0 }
product "8200-114 L" {
  rate: 6 per slot; priority: 2; holding_cost: 0.5
  demand: [1, 2, 3,  # Early.
           4, 5, 6, 0, 0, 0, 1.5, 1/3, 0,] then 1 per slot
}
product Left { rate: 3 per slot; demand: 1 per slot; coverage: 30 min }
product Right { rate: 2 per slot; demand: 1 per slot; mold: DOOR }
configuration Doors { makes: Left,
  Right; min_batch: 7 units; mold: Door }
product Cap { rate: 1 per min; demand: 1 per h; machine: Small }
changeovers {
  * -> *: 5 min
  mold changes: 20 min, cost 4, uses crane
  size 2 -> *: + 5 min, cost 1
  Doors -> Größe: forbidden
}
states { idle: at least 10 min; warmup: exactly 5 min; warmup(Doors): exactly 2 slots }
transitions { forbid idle -> run; allow idle -> warmup; allow warmup -> run; forbid changeover(Größe, *) -> idle }
machine Press
{
  start: changeover(Größe, Doors) for 10 min
  forbid changeover during 06:40 .. 06:50
  require run(Doors) during slots 4 .. 5
  forbid idle during 2026-03-02 06:55 .. 2026-03-03
}
machine Small { start: any }
require no backorders
minimize 2 backorders + changeover_cost +  # First.
  holding_cost then
  -0.1 final_stock
"""

# A choice of machines, tools, working time, periods and stores.
SHOP = Path(__file__).with_name("shop.plant").read_text(encoding="utf-8")


def edited(old, new, text=SIMPLE):
    assert old in text
    return text.replace(old, new, 1)


def diagnostics_of(text, **options):
    try:
        return loads(text, **options).diagnostics
    except PlantError as error:
        return error.diagnostics


def codes_of(text, **options):
    return [found.code for found in diagnostics_of(text, **options)]


# Every statement of a factory except those that read tables.
FACTORY = """\
time { horizon: 3 d; slot: 1 h; start: 2026-03-02 06:00 }
attributes mold
resource operator { units: 4.5; only 2.5 during 22:00 .. 06:00 }
resource setter { units: 4 }
material Resin { stock: 300 aged 2 d, 200; shelf_life: 590 min; waste_cost: 3; holding_cost: 0.1 }
material sheet { stock: 20000 }
receipt "PO 7" { item: Resin; quantity: 2000; at: 2026-03-03 }
receipt { item: Shell; quantity: 5; at: 5 slots }
defaults { uses: 0.5 operator; uses on Robot: 0 operator }
product Shell { mold: Front; machine: Press, Robot; rate: 90 per h; consumes: 0.42 Resin; startup_scrap: 20 units }
product Painted { machine: Paint; rate: 240 per h; consumes: Shell; yield: 96%; lead_time: 90 min }
product Bumper { machine: Paint; rate: 60 per h; consumes: Painted, 4 sheet; uses: 2 operator, setter; batch_cost: 15 }
order "4711" { product: Bumper; quantity: 60; due: 9 slots; priority: 3 }
tools mold { Front: away during 2026-03-03; Front: 2; Front: away during slots 2 .. 3 }
changeovers {
  * -> *: 1 h, uses 2 setter, cleans
  Bumper -> *: + 1 h, uses 0.5 setter, 2 operator
}
machine Press { start: idle(Shell); pin Shell 2 h at 10:00 }
machine Robot { start: idle(Shell) }
machine Paint {
  start: clean(Painted)
  cleaning: 90 min after 510 min of run, cost 80, uses operator
  since_cleaning: 30 min
  pin Painted 960 units during 2026-03-04
}
forbid run(Shell) during slots 9 .. 10
minimize lateness + late_orders then expired + batch_cost + changeover_cost + holding_cost
"""
