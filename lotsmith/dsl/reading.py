"""Reads a plant file or plant text: decodes it, parses it, and returns the Plant or raises all its errors at once."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from lotsmith.dsl.resolve import resolve
from lotsmith.dsl.source import Abandoned, Source
from lotsmith.dsl.syntax import parse
from lotsmith.model.plant import Plant
from lotsmith.model.plant.findings import suggest
from lotsmith.model.plant.limits import MAX_FILE_BYTES
from lotsmith.support.decoding import Decoded, DecodingError, decode
from lotsmith.support.diagnostics import Diagnostic, LotsmithError, PlantError, Span


def load(path: str | os.PathLike[str], *, tables: Mapping[str, object] | None = None) -> Plant:
    """Reads a plant file and the tables that it names.

    Args:
        path: The plant file. Its tables are found relative to it.
        tables: pandas DataFrames to read in place of table files, by the names that the plant gives those.

    Returns:
        The plant, with any warnings and notes in its `diagnostics`.

    Raises:
        PlantError: If the file cannot be read or has errors. Its `diagnostics` hold them all.
    """
    decoded = decoded_text(read_bytes(path), os.fspath(path))
    source = Source(decoded.text, os.fspath(path), Path(path).parent)
    if decoded.assumed:
        line, text = next((n, text) for n, text in enumerate(source.lines, 1) if not text.isascii())
        column = next(n for n, character in enumerate(text, 1) if not character.isascii())
        message = "the file is not Unicode, and is read as Windows-1252"
        source.say(
            "note", "N005", Span(source.file, line, column, 1, text), message, "if this looks wrong, save as UTF-8"
        )
    return _plant_of(source, tables)


def loads(
    text: str,
    *,
    file: str = "<string>",
    folder: str | os.PathLike[str] | None = None,
    tables: Mapping[str, object] | None = None,
) -> Plant:
    """Reads plant text and the tables that it names.

    Args:
        text: Statements in the plant language.
        file: What diagnostics call the text.
        folder: Where its tables are found. The default is the current folder.
        tables: pandas DataFrames to read in place of table files, by the names that the plant gives those.

    Returns:
        The plant, with any warnings and notes in its `diagnostics`.

    Raises:
        PlantError: If the text has errors. Its `diagnostics` hold them all.
    """
    _refuse_oversized(len(text), file)
    return _plant_of(Source(text, file, None if folder is None else Path(folder)), tables)


def analyse(source: Source) -> Plant | None:
    """Leaves what it finds in the source."""
    with suppress(Abandoned):
        return resolve(source, parse(source))
    return None


def _plant_of(source: Source, tables: Mapping[str, object] | None) -> Plant:
    if tables is None:
        tables = {}
    if not isinstance(tables, Mapping) or not all(isinstance(name, str | os.PathLike) for name in tables):
        raise LotsmithError('`tables` maps file names to DataFrames, as in {"orders.xlsx": frame}')
    source.frames = {source.folder / name: frame for name, frame in tables.items() if frame is not None}
    if (plant := analyse(source)) is None:
        raise PlantError(source.diagnostics())
    for name in tables:
        if str(path := source.folder / name) not in source.table_statements:
            hint = suggest(str(name), (os.path.relpath(read, source.folder) for read in source.table_statements))
            message = f"`tables` has '{name}', but the plant reads no table of that name"
            raise PlantError([Diagnostic("error", "E200", message, hint=hint)])
        if path not in source.frames:
            raise PlantError([Diagnostic("error", "E200", f"`tables` has None for '{name}'", hint="give a DataFrame")])
    return plant


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    file = os.fspath(path)
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        message = f"cannot read '{file}': {getattr(error, 'strerror', None) or error}"
        raise PlantError([Diagnostic("error", "E001", message, hint=_neighbour(Path(path)))]) from None
    _refuse_oversized(len(data), file)
    return data


def decoded_text(data: bytes, file: str) -> Decoded:
    try:
        return decode(data)
    except DecodingError as error:
        hint = 'a plant file is text; it reads a spreadsheet with: products from "parts.xlsx"'
        raise PlantError([Diagnostic("error", "E001", f"the file {error}", Span(file, error.line, 1), hint)]) from None


def _neighbour(path: Path) -> str | None:
    with suppress(OSError, ValueError):
        return suggest(path.name, (other.name for other in path.parent.glob("*.plant*") if other.name != path.name))
    return None


def _refuse_oversized(size: int, file: str) -> None:
    if size > MAX_FILE_BYTES:
        message = f"the file is past the limit of {MAX_FILE_BYTES // 2**20} MB"
        raise PlantError([Diagnostic("error", "E100", message, Span(file, 1, 1), "move the demand into a table")])
