"""Scans the XML of an ods workbook before calamine reads it. It covers all sheets, as calamine loads them all."""

import zipfile

from lotsmith.model.plant import limits
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.grid import Unreadable, too_large
from lotsmith.tables.sheets.scan import UNCALCULATED, SheetScan, stream_xml

_CELLS = ("table:table-cell", "table:covered-table-cell")


class OdsScanner:
    def __init__(self, request: TableRequest, archive: zipfile.ZipFile) -> None:
        self.request = request
        self.sheets: dict[str, SheetScan] = {}
        self.scan = SheetScan(request)
        self.rows = self.columns = range(0)  # Those of the current cell, which may be repeated both ways.
        self.cell: dict[str, str] = {}
        self.length = self.earlier_cells = 0
        self.shown = ""
        self.has_paragraph = False
        stream_xml(archive.open("content.xml"), self._start, self._text, self._end)

    def sheet(self, name: str) -> SheetScan:
        return self.sheets[name]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self.columns = _following(self.columns, attributes.get("table:number-columns-repeated"))
            self.cell = attributes
            self.length = sum(map(len, attributes.values()))
            self.shown = ""
            self.has_paragraph = False
        elif tag == "table:table-row":
            self.rows = _following(self.rows, attributes.get("table:number-rows-repeated"))
            self.columns = range(0)
        elif tag == "text:p":
            self.has_paragraph = True
        elif tag == "text:s":
            self.length += abs(int(attributes.get("text:c", 1)))
        elif tag == "table:table":
            self.earlier_cells += self.scan.height * self.scan.width
            self.scan = SheetScan(self.request)
            self.sheets[attributes.get("table:name", "")] = self.scan
            self.rows = range(0)

    def _text(self, text: str) -> None:
        self.shown = self.shown or text.strip()
        self.length += len(text)

    def _end(self, tag: str) -> None:
        if tag not in _CELLS or not any(key.endswith(("value", "value-type", "formula")) for key in self.cell):
            return
        scan = self.scan
        scan.fill(self.rows[-1], self.columns[-1], self.length * len(self.rows) * len(self.columns))
        if self.earlier_cells + scan.height * scan.width > limits.MAX_TABLE_CELLS:
            raise too_large(self.request, limits.MAX_TABLE_CELLS, "cells", "keep only the sheets in use")
        height, width = (int(self.cell.get(f"table:number-{side}-spanned", 1)) for side in ("rows", "columns"))
        if min(height, width) > 0 and height * width > 1:
            row = self.rows[0]
            column = self.columns[0]
            scan.merges.append((range(row, row + height), range(column, column + width)))
        if self.cell.get("office:value-type") == "percentage":
            for column in self.columns:
                scan.percentages[column] += self.rows
        if fault := self._fault():
            faults = dict.fromkeys(self.columns, fault)
            for row in self.rows:
                scan.unreadable[row].update(faults)

    def _fault(self) -> Unreadable | None:
        has_formula = "table:formula" in self.cell
        if self.cell.get("calcext:value-type") == "error" or (has_formula and self.shown.startswith(("#", "Err:"))):
            return Unreadable(self.shown)
        has_value = self.cell.get("office:value-type") == "string" or any(key.endswith("value") for key in self.cell)
        # A formula that gave empty text may be saved with no more than an empty paragraph.
        return UNCALCULATED if has_formula and not has_value and not self.has_paragraph else None


def _following(before: range, repeats: str | None) -> range:
    return range(before.stop, before.stop + int(repeats or 1))
