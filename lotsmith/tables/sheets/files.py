"""Opens a table file, whatever its format."""

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import suggest
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.delimited import read_delimited
from lotsmith.tables.sheets.frames import read_frame
from lotsmith.tables.sheets.grid import Grid, file_error, too_large

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_grid(request: TableRequest) -> Grid:
    """Raises PlantError for a file that is no table or is past a limit."""
    if request.frame is not None:
        return read_frame(request)
    data = _content(request)
    if data.startswith(_ZIP):
        from lotsmith.tables.sheets.workbooks import read_workbook

        return read_workbook(request, data)
    if data.startswith(_OLD_OFFICE):
        hint = "save it as .xlsx, without a password"
        raise file_error(request, "E200", "is a workbook in the old .xls format, or has a password", hint)
    if request.path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
        raise file_error(request, "E200", "is not a workbook", "save it again; if it is text, name it .csv")
    if request.sheet is not None:
        raise file_error(request, "E202", "is a text file, and has no sheets", "remove the `sheet` clause")
    return read_delimited(request, data)


def _content(request: TableRequest) -> bytes:
    path = request.path
    try:
        if not path.exists():
            neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggest(path.name, neighbours) or f"it was looked for in '{path.parent}'"
            raise file_error(request, "E200", "does not exist", hint)
        # A pipe or a device might never end.
        if not path.is_file():
            raise file_error(request, "E200", "is not a file")
        if path.stat().st_size > limits.MAX_TABLE_BYTES:
            raise too_large(request, limits.MAX_TABLE_BYTES, "bytes")
        return path.read_bytes()
    except OSError as error:
        raise file_error(request, "E200", f"cannot be read: {error.strerror}") from None
