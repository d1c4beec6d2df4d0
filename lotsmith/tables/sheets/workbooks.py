"""Sheets of xlsx and ods workbooks. Calamine reads the values, after a scan of what it would lose or choke on."""

import datetime as dt
import io
import zipfile
import zlib
from collections.abc import Iterator
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import listed
from lotsmith.support.diagnostics import Diagnostic
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.grid import Cell, Grid, Row, RowMaker, file_error, fold, too_large
from lotsmith.tables.sheets.scan import SheetScan
from lotsmith.tables.sheets.scan_ods import OdsScanner
from lotsmith.tables.sheets.scan_xlsx import XlsxScanner

# What the zip and XML readers raise for a damaged file. RuntimeError covers passwords and unknown compression.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ExpatError, CalamineError, LookupError, ValueError, OverflowError),
)
# Real sheets shrink to about a thirtieth at best.
_BOMB_RATIO = 200
_BOMB_BYTES = 20_000_000


def read_workbook(request: TableRequest, data: bytes) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            scanner = _scanner(request, archive)
            with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
                candidates = _candidates(request, workbook)
                for index, name in enumerate(candidates):
                    scan = scanner.sheet(name)
                    if scan.height:
                        rows = list(_rows(workbook.get_sheet_by_name(name), scan))
                        notes = _sheet_note(request, name, candidates[index + 1 :])
                        return Grid(request, rows, name, notes=notes, merges=scan.merges, percentages=scan.percentages)
                return Grid(request, [], request.sheet)
    except BaseException as error:
        # A panic of calamine's derives from BaseException, and cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        hint = "open it in a spreadsheet program and save it as .xlsx or .ods"
        raise file_error(request, "E200", "is damaged, or is not an xlsx or ods workbook", hint) from None


def _scanner(request: TableRequest, archive: zipfile.ZipFile) -> XlsxScanner | OdsScanner:
    parts = archive.infolist()
    if sum(part.file_size for part in parts) > limits.MAX_UNPACKED_BYTES:
        raise too_large(request, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
    dense = [part for part in parts if part.file_size > _BOMB_RATIO * part.compress_size]
    if sum(part.file_size for part in dense) > _BOMB_BYTES:
        raise too_large(request, _BOMB_RATIO, "unpacked bytes for each packed one", "save the sheet as CSV")
    # This also proves the sizes that the archive states.
    if archive.testzip() is not None:
        raise zipfile.BadZipFile
    return (OdsScanner if "content.xml" in archive.namelist() else XlsxScanner)(request, archive)


def _candidates(request: TableRequest, workbook: CalamineWorkbook) -> list[str]:
    """The sheet that is asked for, or else all that are visible."""
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if request.sheet is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    for spelling in (str, fold, lambda name: fold(name).replace(" ", "").lstrip("0")):
        if len(found := [name for name in names if spelling(name) == spelling(request.sheet)]) == 1:
            return found
    hint = "it has " + listed([f"'{name}'" for name in names], most=12)
    raise file_error(request, "E202", f"has no sheet '{request.sheet}'", hint)


def _sheet_note(request: TableRequest, name: str, others: list[str]) -> tuple[Diagnostic, ...]:
    if not others:
        return ()
    message = f"'{request.path.name}' has several sheets, and the first with content, '{name}', is read"
    return (Diagnostic("note", "N203", message, request.span, f'for another, add sheet "{others[0]}"'),)


def _rows(sheet: CalamineSheet, scan: SheetScan) -> Iterator[Row]:
    make_row = RowMaker()
    values = sheet.to_python(skip_empty_area=False)
    for row in range(max(scan.height, len(values))):
        found = values[row] if row < len(values) else []
        cells: list[Cell] = [_whole(value) if isinstance(value, int) else value for value in found]
        found.clear()
        for column, fault in scan.unreadable.get(row, {}).items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = fault
        for column in scan.midnights.get(row, ()):
            if column < len(cells) and isinstance(day := cells[column], dt.date):
                cells[column] = dt.datetime.combine(day, dt.time(0))
        yield make_row(cells)


def _whole(value: int) -> Cell:
    return str(value).upper() if isinstance(value, bool) else float(value)
