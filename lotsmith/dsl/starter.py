"""The smallest plant to start from: one press for one shift, in a single file or with CSV tables."""

from lotsmith.dsl.literals import quoted

_FRAME = """\
# A starter plant. Make it yours, look it over with `lotsmith check`, and plan it with `lotsmith solve`.
plant "My press"

# The plan covers the horizon in steps of one slot. Units of time: s, min, h, d, slots.
time {{ horizon: 8 h; slot: 10 min; start: 06:00 }}

# Fields of your own, for the changeover rules to select by.
attributes mold, color

# For every product that does not say otherwise.
defaults {{
  min_batch: 40 min  # The shortest run; or in pieces: 50 units
  coverage: 1 h  # Aim to hold the demand of the next hour.
  buffer: 300  # The most stock that there is room for.
}}

{products}

# Rules apply from top to bottom. One with + adds to those above it; one without replaces them.
changeovers {{
{changeovers}
  color black -> white: + 10 min  # Light after dark needs a longer purge.
}}

machine Press {{
  start: run(LidWhite) for 20 min  # Its state just before the plan begins; or: any
  forbid changeover during 12:00 .. 12:30  # The setters' lunch.
}}

# Above all avoid shortages; then keep stock at its coverage; then end with more stock.
minimize 100 backorders + uncovered - 0.1 final_stock
"""

_PRODUCTS = """\
# The rate is the output while running. Demand is a rate, or a list with a quantity for each slot.
product LidWhite { mold: Lid; color: white; rate: 90 per h; stock: 40; demand: 24 per h }
product LidBlack { mold: Lid; color: black; rate: 90 per h; stock: 60; demand: 12 per h }
product BoxWhite { mold: Box; color: white; rate: 60 per h; stock: 70; demand: 18 per h }"""

_CHANGEOVERS = """\
  mold changes: 30 min
  color changes: + 10 min"""

_TABLES = {
    "products": """\
product,mold,color,rate (per h),stock
LidWhite,Lid,white,90,40
LidBlack,Lid,black,90,60
BoxWhite,Box,white,60,70
""",
    "demand": "time,LidWhite,LidBlack,BoxWhite\n" + "".join(f"{hour:02}:00,24,12,18\n" for hour in range(6, 15)),
    "changeovers": """\
from,LidWhite,LidBlack,BoxWhite
LidWhite,,10,30
LidBlack,10,,40
BoxWhite,30,40,
""",
}


def starter_plant() -> str:
    return _FRAME.format(products=_PRODUCTS, changeovers=_CHANGEOVERS)


def starter_with_tables(stem: str) -> tuple[str, dict[str, str]]:
    """The plant, and its tables by file name."""
    files = {kind: f"{stem}-{kind}.csv" for kind in _TABLES}
    plant = _FRAME.format(
        products=(
            "# A row for each product, and a column for each field. Tables may also be .xlsx or .ods.\n"
            f"products from {quoted(files['products'])}\n\n"
            "# A row for each hour, and a column for each product.\n"
            f"demand from {quoted(files['demand'])} spread over 1 h"
        ),
        changeovers=f"  from {quoted(files['changeovers'])} in min  # From the row to the column; x forbids.",
    )
    return plant, {files[kind]: text for kind, text in _TABLES.items()}
