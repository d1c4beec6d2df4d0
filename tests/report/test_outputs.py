import csv
import io
import json
import random

import pytest

from lotsmith.report import check_output_path, write_result
from lotsmith.report.cells import csv_bytes, original_cell, safe_cell
from lotsmith.support.diagnostics import LotsmithError
from tests.report.plans import shop_result


def test_json_is_the_results_own_document(tmp_path):
    write_result(shop_result(), tmp_path / "PLAN.JSON")
    assert json.loads((tmp_path / "PLAN.JSON").read_text()) == shop_result().to_dict()


@pytest.mark.parametrize(
    ("name", "fault"), [("plan.pdf", "must end in .json"), ("no/plan.csv", "no folder"), ("old.csv", "is a folder")]
)
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name, fault):
    (tmp_path / "old.csv").mkdir()
    with pytest.raises(LotsmithError, match=fault):
        check_output_path(tmp_path / name)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_begins_a_formula_whatever_the_separator(delimiter):
    draws = random.Random(0)
    texts = ["".join(draws.choices("=+-@'\";, a", k=draws.randint(1, 5))) for _ in range(500)]
    assert [original_cell(safe_cell(text)) for text in texts] == texts
    written = csv_bytes([["first", text] for text in texts]).decode("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(written), delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_numbers_and_plain_names_are_left_alone():
    assert csv_bytes([["8200-114", -2.5, None]]).decode("utf-8-sig") == "8200-114,-2.5,\r\n"
