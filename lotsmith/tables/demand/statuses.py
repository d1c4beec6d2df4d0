"""Tells from the status of a row whether its order is still to be delivered."""

import re
from functools import lru_cache
from typing import Literal

from lotsmith.tables.layout.headers import header_key
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.sheets.grid import Cell, fold, quoted, text_of

Status = Literal["open", "over", "unclear"]

STATUS_HEADERS = ("status", "order status", "line status", "item status", "delivery status", "auftragsstatus", "statut")

_OVER = (
    r"cancell?ed|canceled|cancel|void(?:ed)?|deleted|rejected|closed|shipped|delivered|d[ie]spatched|fulfilled|invoiced"
    r"|completed?|done|storniert|storno|(?:aus)?geliefert|erledigt|(?:ab)?geschlossen|annulée?|livrée?|soldée?"
    r"|cancelado|entregado|annullato|consegnato"
)
_OPEN = (
    r"open|new|confirmed|firm|released|active|planned|scheduled|pending|accepted|approved|rush|urgent|late|overdue"
    rf"|back ?order(?:ed)?|in (?:progress|process|production)|(?:not (?:yet )?|un|to be |nicht )(?:{_OVER})"
    r"|offen|neu|bestätigt|freigegeben|ouverte?|abierto|aperto"
)


@lru_cache(maxsize=1024)
def status_of(cell: Cell) -> Status:
    """Only a whole word or phrase counts: "Partly shipped" and "On hold" are unclear. A code may stand before it."""
    text = re.sub(r"^\d+\W+(?=\D)", "", fold(text_of(cell))).replace("_", " ").strip(" .")
    if not text or re.fullmatch(_OPEN, text):
        return "open"
    return "over" if re.fullmatch(rf"(?:fully |order )?(?:{_OVER})(?: in full| by \w+)?", text) else "unclear"


def warn_of_statuses(reading: Reading, header: int) -> None:
    """For a demand table, in which every row counts."""
    grid = reading.grid
    keys = set(map(header_key, STATUS_HEADERS))
    for column in (at for at in grid.filled_columns(header) if header_key(grid.text(header, at)) in keys):
        if column in reading.tested_columns(header):
            continue
        if rows := [row for row in grid.filled_rows(header + 1) if status_of(grid.cell(row, column)) == "over"]:
            more = f", as do {len(rows) - 1:,} more such rows" if rows[1:] else ""
            message = f"row {rows[0] + 1} is {quoted(grid.cell(rows[0], column))}, but counts as demand{more}"
            reading.add("W209", message, (rows[0], column), "`orders from` leaves such rows out")
