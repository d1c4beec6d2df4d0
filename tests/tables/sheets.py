"""Writes small tables in each format, and reads them the way a table statement does."""

import datetime as dt
import zipfile
from xml.sax.saxutils import escape

import openpyxl

from lotsmith.model.plant import Time
from lotsmith.tables import TableRequest, read_changeovers, read_demand, read_products

TIME = Time(6, 3600, dt.datetime(2026, 3, 2, 6))
NAMES = ("A", "B", "Tür")


def write(path, content):
    """Text and bytes are written as they are; rows go into the kind of workbook that the suffix names."""
    if isinstance(content, str | bytes):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    elif path.suffix == ".ods":
        write_ods(
            path, "".join(f"<table:table-row>{''.join(map(_ods_cell, row))}</table:table-row>" for row in content)
        )
    else:
        book = openpyxl.Workbook()
        for row in content:
            book.active.append(row)
        book.save(path)
    return path


def _ods_cell(value):
    if value is None:
        return "<table:table-cell/>"
    if isinstance(value, str):
        kind = 'office:value-type="string"'
    elif isinstance(value, dt.date):
        kind = f'office:value-type="date" office:date-value="{value.isoformat()}"'
    elif isinstance(value, dt.time):
        kind = f'office:value-type="time" office:time-value="{value:PT%HH%MM%SS}"'
    else:
        kind = f'office:value-type="float" office:value="{value}"'
    return f"<table:table-cell {kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"


def write_ods(path, rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="Sheet">'
            f"{rows}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


def repack(path, change):
    """Passes the parts of a workbook, by name, through `change`."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    change(parts)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


def demand(path, *, time=TIME, names=NAMES, **clauses):
    return read_demand(TableRequest(path, **clauses), time, names)


def products(path, *, declared=(), **clauses):
    return read_products(TableRequest(path, **clauses), TIME, ["mold"], declared)


def changeovers(path, *, names=NAMES, **clauses):
    return read_changeovers(TableRequest(path, **{"unit_seconds": 60} | clauses), TIME, names)


def due(table):
    """The quantities that are not 0, by product and slot."""
    assert not table.failed, table.diagnostics
    return {
        (name, slot): quantity
        for name, series in table.content.items()
        for slot, quantity in enumerate(series.quantities, 1)
        if quantity
    }


def errors(table):
    return [(found.code, found.span and found.span.cell) for found in table.diagnostics if found.severity == "error"]
