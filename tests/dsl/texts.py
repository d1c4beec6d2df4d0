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
