"""Scans the XML of an xlsx workbook for what calamine does not tell: size, errors, formats and merged cells."""

import posixpath
import re
import zipfile
from functools import cache
from typing import IO

from lotsmith.model.plant import limits
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.grid import Unreadable, too_large
from lotsmith.tables.sheets.scan import UNCALCULATED, SheetScan, stream_xml

_BUILT_IN_DATE_AND_TIME = "22"
_BUILT_IN_PERCENTAGES = "9", "10"
_MERGED = re.compile(r"([A-Z]{1,3})([1-9]\d{0,6}):([A-Z]{1,3})(\d{1,7})")


class XlsxScanner:
    def __init__(self, request: TableRequest, archive: zipfile.ZipFile) -> None:
        self.request = request
        self.archive = archive
        self.parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        self.string_lengths: list[int] = []
        self.timed_styles: set[str] = set()
        self.percent_styles: set[str] = set()
        book = self._elements("xl/workbook.xml", "sheet", "calcPr")
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: posixpath.join("/xl", link["Target"]).lstrip("/") for _, link in links}
        self.sheet_parts = {
            sheet["name"]: targets.get(link, "")
            for tag, sheet in book
            for key, link in sheet.items()
            if tag == "sheet" and key.endswith(":id")
        }
        # Libraries that write formulas without working them out save 0, and ask for a calculation on opening.
        self.zeros_stand_in = any(settings.get("fullCalcOnLoad") in ("1", "true") for _, settings in book)
        if "xl/sharedstrings.xml" in self.parts:
            stream_xml(self._open("xl/sharedStrings.xml"), self._start_string, self._count_string)
        if "xl/styles.xml" in self.parts:
            self._find_styles()

    def sheet(self, name: str) -> SheetScan:
        walk = _SheetWalk(self)
        stream_xml(self._open(self.sheet_parts[name]), walk.start, walk.text)
        return walk.scan

    def _open(self, part: str) -> IO[bytes]:
        return self.archive.open(self.parts[posixpath.normpath(part).lower()])

    def _elements(self, part: str, *tags: str) -> list[tuple[str, dict[str, str]]]:
        found = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if _local(tag) in tags:
                found.append((_local(tag), attributes))

        stream_xml(self._open(part), start)
        return found

    def _start_string(self, tag: str, attributes: dict[str, str]) -> None:
        if _local(tag) == "si":
            self.string_lengths.append(0)
        # Calamine reserves room for as many as are claimed.
        if max(len(self.string_lengths), int(attributes.get("uniqueCount", 0))) > limits.MAX_TABLE_CELLS:
            raise too_large(self.request, limits.MAX_TABLE_CELLS, "cells")

    def _count_string(self, text: str) -> None:
        if self.string_lengths:
            self.string_lengths[-1] += len(text)

    def _find_styles(self) -> None:
        """Those that show both a date and a time of day, and those that show a percentage."""
        percentages = set(_BUILT_IN_PERCENTAGES)
        formats = {_BUILT_IN_DATE_AND_TIME}
        styles = None
        for tag, attributes in self._elements("xl/styles.xml", "numFmt", "cellXfs", "xf"):
            if tag == "numFmt":
                code = re.sub(r'"[^"]*"|\[[^][]*\]|\\.', "", attributes.get("formatCode", "")).lower()
                if "h" in code and "d" in code:
                    formats.add(attributes["numFmtId"])
                if "%" in code:
                    percentages.add(attributes["numFmtId"])
            elif tag == "cellXfs":
                styles = 0
            elif styles is not None:
                if attributes.get("numFmtId") in formats:
                    self.timed_styles.add(str(styles))
                if attributes.get("numFmtId") in percentages:
                    self.percent_styles.add(str(styles))
                styles += 1


class _SheetWalk:
    """Follows the cells of one sheet. A cell that does not state its place comes after the one before it."""

    def __init__(self, book: XlsxScanner) -> None:
        self.book = book
        self.scan = SheetScan(book.request)
        self.row = self.column = -1
        self.tag = ""
        self.cell: dict[str, str] = {}
        self.cell_row = 0
        self.has_formula = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = _local(tag)
        if tag == "c":
            self.cell = attributes
            self.has_formula = False
            place = attributes.get("r", "")
            letters = place.rstrip("0123456789")
            self.cell_row = int(place[len(letters) :]) - 1 if place else self.row
            self.column = _column(letters) if place else self.column + 1
        elif tag == "row":
            self.row = int(attributes.get("r", self.row + 2)) - 1
            self.column = -1
        elif tag == "mergeCell" and (corners := _MERGED.fullmatch(attributes.get("ref", ""))):
            rows = range(int(corners[2]) - 1, int(corners[4]))
            columns = range(_column(corners[1]), _column(corners[3]) + 1)
            if rows and columns:
                self.scan.merges.append((rows, columns))
        elif tag == "f":
            self.has_formula = True
            self._unreadable(UNCALCULATED)
        elif tag == "is" or (tag == "v" and self.cell.get("t") == "str"):
            self._value("")

    def text(self, text: str) -> None:
        if self.tag in ("v", "t") and not text.isspace():
            self._value(text)

    def _value(self, text: str) -> None:
        kind = self.cell.get("t", "n")
        self.scan.fill(self.cell_row, self.column, self.book.string_lengths[int(text)] if kind == "s" else len(text))
        if kind == "e":
            self._unreadable(Unreadable(text))
        elif self.has_formula and not (text == "0" and self.book.zeros_stand_in):
            self.scan.unreadable[self.cell_row].pop(self.column, None)
        if kind == "n" and self.cell.get("s") in self.book.timed_styles and float(text).is_integer():
            self.scan.midnights[self.cell_row].append(self.column)
        if kind == "n" and self.cell.get("s") in self.book.percent_styles:
            self.scan.percentages[self.column].append(self.cell_row)

    def _unreadable(self, fault: Unreadable) -> None:
        self.scan.fill(self.cell_row, self.column, 0)
        self.scan.unreadable[self.cell_row][self.column] = fault


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(letters)
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1])) - 1
