"""An edited plan and a table of machines have no statement, so a hint must not ask for a clause."""

import openpyxl
import pytest

import lotsmith
from lotsmith.replanning.machine_table import read_machine_states
from lotsmith.report.plan_tables import read_plan

PLANT = lotsmith.loads("""
    time { horizon: 4 h; slot: 1 h }
    product Lid { rate: 1200 per h }
    machine Press { start: idle(Lid) }
""")


@pytest.mark.parametrize(
    ("read", "content", "remedy"),
    [
        (read_plan, b'state,configuration,quantity\nrun,Lid,"2,400"\n', "without thousands separators"),
        (read_plan, b"state,configuration\nrun,\0Lid\n", 'save the file as xlsx or as "CSV UTF-8"'),
        (read_machine_states, b"machine,mounted\nPress,\0Lid\n", 'save the file as xlsx or as "CSV UTF-8"'),
        (read_machine_states, b"machine,part,item\nPress,Lid,Cap\n", "rename or delete the column"),
    ],
)
def test_an_error_says_what_to_change_in_the_file(tmp_path, read, content, remedy):
    (path := tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(lotsmith.PlantError) as refused:
        read(PLANT, path)
    assert remedy in refused.value.diagnostics[0].hint


def test_a_note_says_how_to_have_another_sheet_read(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Tuesday")):
        sheet.append(("machine", "mounted"))
        sheet.append(("Press", "Lid"))
    book.save(path := tmp_path / "floor.xlsx")
    hints = [note.hint for note in read_machine_states(PLANT, path)[1] if note.code == "N203"]
    assert hints == ["to read another sheet, move it to the front"]
