import re

import openpyxl
import pytest

from lotsmith.model.plant import limits
from lotsmith.support.decoding import DecodingError, decode
from tests.tables.sheets import demand, due, errors, repack, write, write_ods

ROWS = [["slot", "A"], [1, 5]]
SHEET = "xl/worksheets/sheet1.xml"
NUMBER = '<table:table-cell office:value-type="float" office:value="1" {}/>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_decoding(encoding):
    decoded = decode("“Tür”,1\r\nb\rc".encode(encoding))
    assert (decoded.text, decoded.assumed) == ("“Tür”,1\nb\nc", encoding == "cp1252")


@pytest.mark.parametrize("data", ["Tür\n".encode() + b"\xeb", b"some text\nwith a \0 in it", b"a\n\x81"])
def test_damaged_text_names_its_line(data):
    with pytest.raises(DecodingError) as raised:
        decode(data)
    assert raised.value.line == 2


@pytest.mark.parametrize(
    ("cell", "wanted"),
    [
        (b'<c r="B2"><f>2+3</f><v>5</v></c>', {("A", 1): 5}),
        (b"<c><v>5</v></c>", {("A", 1): 5}),
        (b'<c r="B2" t="str"><f>""</f><v></v></c>', {}),
        (b'<c r="B2"><v>5</v></c><c r="XFD1048576" s="0"/>', {("A", 1): 5}),
        (b'<c r="B2"><f>2+3</f><v/></c>', "E210"),
        (b'<c r="B2"><f>2+3</f><v>0</v></c>', "E210"),
        (b'<c r="B2" t="e"><f>1/0</f><v>#DIV/0!</v></c>', "E210"),
        (b'<c r="B2" t="b"><v>1</v></c>', "E211"),
        (b'<c r="XFD1048576"><v>5</v></c>', "E201"),
        (b'<c r="B2" t="s"><v>99</v></c>', "E200"),
    ],
)
def test_cells_of_an_xlsx_sheet(tmp_path, cell, wanted):
    def change(parts):
        parts[SHEET] = re.sub(rb'<c r="B2".*?</c>', cell, parts[SHEET])

    table = demand(repack(write(tmp_path / "d.xlsx", ROWS), change))
    assert (errors(table)[0][0] if table.failed else due(table)) == wanted


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ('<table:table-cell table:formula="of:=1+1"/>', "E210"),
        (
            '<table:table-cell table:formula="of:=1/0"><text:p>#DIV/0!</text:p></table:table-cell>',
            "E210",
        ),
        (NUMBER.format('table:number-columns-repeated="999999999"'), "E201"),
        ('<table:table-cell office:value-type="string"><text:s text:c="9999999999"/></table:table-cell>', "E201"),
    ],
)
def test_cells_of_an_ods_sheet(tmp_path, cell, code):
    def change(parts):
        parts["content.xml"] = re.sub(rb'<table:table-cell [^>]*"5".*?-cell>', cell.encode(), parts["content.xml"])

    assert errors(demand(repack(write(tmp_path / "d.ods", ROWS), change)))[0][0] == code


def test_empty_repeats_of_an_ods_sheet_cost_nothing(tmp_path):
    name = '<table:table-cell office:value-type="string"><text:p>A</text:p></table:table-cell>'
    rest = '<table:table-cell table:number-columns-repeated="16000"/>'
    rows = (
        f"<table:table-row><table:table-cell/>{name}{rest}</table:table-row>"
        f"<table:table-row>{NUMBER.format('')}{NUMBER.format('')}{rest}</table:table-row>"
        f'<table:table-row table:number-rows-repeated="1048000">{rest}</table:table-row>'
    )
    assert due(demand(write_ods(tmp_path / "d.ods", rows))) == {("A", 1): 1}


@pytest.mark.parametrize(
    "part", [lambda: b" " * 25_000_000, lambda: b'<sst uniqueCount="4000000000"><si><t>a</t></si></sst>']
)
def test_bombs_are_refused(tmp_path, part):
    path = repack(write(tmp_path / "d.xlsx", ROWS), lambda parts: parts.update({"xl/sharedStrings.xml": part()}))
    assert errors(demand(path)) == [("E201", None)]


@pytest.mark.parametrize(
    ("limit", "value", "suffix"),
    [
        ("MAX_TABLE_BYTES", 10, ".csv"),
        ("MAX_TABLE_ROWS", 1, ".csv"),
        ("MAX_TABLE_ROWS", 1, ".ods"),
        ("MAX_TABLE_CELLS", 3, ".csv"),
        ("MAX_TABLE_CELLS", 3, ".xlsx"),
        ("MAX_UNPACKED_BYTES", 100, ".xlsx"),
        ("MAX_PRODUCT_SLOTS", 5, ".csv"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value, suffix):
    path = write(tmp_path / f"d{suffix}", "slot,A\n1,5\n" if suffix == ".csv" else ROWS)
    assert due(demand(path)) == {("A", 1): 5}
    monkeypatch.setattr(limits, limit, value)
    assert errors(demand(path)) == [("E201", None)]


def test_choice_of_sheet(tmp_path):
    book = openpyxl.Workbook()
    for quantity, name in enumerate(["Old", "Monday", "Tuesday"], 1):
        sheet = book.create_sheet(name)
        sheet.append(["slot", "A"])
        sheet.append([1, quantity])
    book["Old"].sheet_state = "hidden"
    book.save(path := tmp_path / "d.xlsx")
    assert due(demand(path)) == {("A", 1): 2}
    assert demand(path).diagnostics[0].code == "N203"
    assert due(demand(path, sheet="tuesday")) == {("A", 1): 3}
