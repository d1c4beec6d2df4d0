"""CSV and TSV files, in any encoding and with any usual delimiter."""

import csv
import re
from collections import Counter

from lotsmith.model.plant import limits
from lotsmith.support.decoding import DecodingError, decode
from lotsmith.support.diagnostics import Diagnostic, PlantError, Span
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.grid import Grid, Row, RowMaker, file_error, too_large

# In order of preference, since commas are also found inside numbers.
_DELIMITERS = "\t;,|"
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
_ENCODING_HINT = 'save it as "CSV UTF-8", or name its code page, as in encoding "cp1250"'


def read_delimited(request: TableRequest, data: bytes) -> Grid:
    try:
        text, _, assumed = decode(data, request.encoding)
    except DecodingError as error:
        raise file_error(request, "E200", str(error), _ENCODING_HINT) from None
    if declared := _DECLARED.match(text):
        delimiter = declared[1]
        text = text[declared.end() :]
    else:
        delimiter = _likeliest_delimiter(text[:100_000])
    lines = text.count("\n")
    if lines > limits.MAX_TABLE_ROWS:
        raise too_large(request, limits.MAX_TABLE_ROWS, "rows")
    if lines + text.count(delimiter) > limits.MAX_TABLE_CELLS:
        raise too_large(request, limits.MAX_TABLE_CELLS, "cells")
    message = f"'{request.path.name}' is not Unicode text, and is read as Windows-1252"
    note = Diagnostic("note", "N203", message, request.span, f"if names come out wrong, {_ENCODING_HINT}")
    rows, widths = _rows(request, text, delimiter)
    return Grid(request, rows, delimiter=delimiter, notes=(note,) if assumed else (), written_widths=widths)


def _likeliest_delimiter(sample: str) -> str:
    """The one that most lines hold, and hold equally often."""
    lines = [line for line in re.sub(r'"[^"\n]*"', "q", sample).split("\n") if line.strip()][:200]

    def merit(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line.strip())
        return counts.total() + max(counts.values(), default=0)

    best = max(_DELIMITERS, key=merit)
    return best if merit(best) else ","


def _rows(request: TableRequest, text: str, delimiter: str) -> tuple[list[Row], list[int]]:
    text = re.sub(f'" +(?=[{re.escape(delimiter)}\n]|$)', '"', text)
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    # Unless strict, a quote that is never closed would swallow the rest of the file.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True)
    rows: list[Row] = []
    widths: list[int] = []
    make_row = RowMaker()
    line = 0
    try:
        for cells in reader:
            rows.append(make_row(cells))
            widths.append(len(cells))
            line = reader.line_num
    except csv.Error as error:
        if "field limit" in str(error):
            hint = f"see whether a quote on line {line + 1} is left open"
            raise too_large(request, csv.field_size_limit(), "characters in a cell", hint) from None
        span = Span(str(request.path), line + 1, 1, text=text.split("\n", line + 1)[line][:200])
        hint = 'put quotes around the whole cell, and double those inside it: "1/2"" cap"'
        raise PlantError([Diagnostic("error", "E205", "a quoted cell is not closed properly", span, hint)]) from None
    return rows, widths
