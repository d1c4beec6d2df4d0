"""The project that a planner starts from: a plant file with shifts, and workbooks of parts and orders to overwrite."""

import datetime as dt
import io
from collections.abc import Sequence

from lotsmith.dsl.literals import quoted

_PLANT = """\
# A week of a small shop. Put your own parts and orders into the two workbooks, and your machines below.
# `lotsmith check` says how it is all understood, and `lotsmith solve` plans it.
plant "My shop"

# Move the start on each week. Times are rounded to whole slots.
time {{ horizon: 7 d; slot: 30 min; start: {monday} 06:00 }}

# Two shifts. A holiday is one more line, as in: closed {friday}
calendar Shifts {{ open Mon .. Fri 06:00 .. 22:00 }}

# One setter changes all the molds.
resource setter {{ units: 1; calendar: Shifts }}

# Columns of the parts workbook that the changeover rules go by. There is one of each mold.
attributes mold, color

tools mold

# For every part that does not say otherwise.
defaults {{
  min_batch: 2 h  # The shortest run that is worth starting.
  holding_cost: 0.0001  # For a piece in stock, each slot. So nothing is made unless it is ordered.
}}

# A row for each part. Only full packs are made.
products from {parts} with pack

# A row for each order. One whose date has no time of day must be ready for the truck at 14:00.
orders from {orders} due at 14:00

# Rules apply from top to bottom. One with + adds to those above it; one without replaces them.
changeovers {{
  * -> *: 0 min
  mold changes: 1 h, cost 90, uses setter
  color changes: + 30 min, cost 20
  * -> empty: 30 min, cost 40, uses setter  # Takes the mold off, so that another press can have it.
  empty -> *: 1 h, cost 90, uses setter
}}

# `start` says what is mounted on Monday morning, as in idle(LidWhite). `any` leaves it to the plan.
machine Press1 {{
  start: any
  calendar: Shifts
}}

machine Press2 {{
  start: any
  calendar: Shifts
}}

# No mold is mounted unless it then runs.
require run between changeovers

# First deliver on time. Then spend least on changeovers and stock.
minimize backorders then changeover_cost + holding_cost
"""

_PARTS = (
    ("Part", "Mold", "Color", "Machine", "Cavities", "Cycle (s)", "Pack", "Stock"),
    ("LidWhite", "Lid", "white", "Press1", 2, 18, 200, 1200),
    ("LidBlack", "Lid", "black", "Press1", 2, 18, 200, 400),
    ("CapRed", "Cap", "red", "Press1, Press2", 8, 24, 600, 3000),
    ("BoxWhite", "Box", "white", "Press2", 1, 30, 60, 300),
    ("TrayGrey", "Tray", "grey", "Press2", 2, 36, 100, 0),
)
# The last column counts the days from Monday.
_ORDERS = (
    ("10231", "Dairy", "LidWhite", 4400, 1),
    ("10232", "Dairy", "BoxWhite", 1500, 1),
    ("10233", "Paint works", "LidBlack", 4000, 2),
    ("10234", "Bakery", "TrayGrey", 2400, 2),
    ("10235", "Bottler", "CapRed", 18000, 3),
    ("10236", "Dairy", "LidWhite", 5000, 4),
    ("10237", "Dairy", "BoxWhite", 1800, 4),
    ("10238", "Bakery", "TrayGrey", 1600, 4),
)


def project_files(stem: str, today: dt.date) -> tuple[str, dict[str, bytes]]:
    """The plant for the next Monday after today, and its workbooks by file name."""
    monday = today + dt.timedelta(days=7 - today.weekday())
    parts = f"{stem}-parts.xlsx"
    orders = f"{stem}-orders.xlsx"
    friday = monday + dt.timedelta(days=4)
    plant = _PLANT.format(monday=monday, friday=friday, parts=quoted(parts), orders=quoted(orders))
    rows = [(*order, monday + dt.timedelta(days=day)) for *order, day in _ORDERS]
    header = "Order", "Customer", "Part", "Quantity", "Due"
    return plant, {parts: _workbook("Parts", _PARTS), orders: _workbook("Orders", [header, *rows])}


def _workbook(title: str, rows: Sequence[Sequence[object]]) -> bytes:
    """Whole columns are formatted, so that a part number typed further down keeps its leading zeros."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font

    workbook = Workbook()
    sheet = workbook.worksheets[0]
    sheet.title = title
    sheet.freeze_panes = "A2"
    for row in rows:
        sheet.append(list(row))
    for head, *cells in sheet.columns:
        is_text = isinstance(cells[0].value, str)
        is_date = isinstance(cells[0].value, dt.date)
        column = sheet.column_dimensions[head.column_letter]
        column.width = 20 if is_text or is_date else 12
        column.number_format = "@" if is_text else "ddd yyyy-mm-dd" if is_date else "General"
        head.font = Font(bold=True)
        head.alignment = Alignment(horizontal="left" if is_text else "right")
        for cell in cells:
            cell.number_format = column.number_format
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()
