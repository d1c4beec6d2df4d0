import csv
import io
import json
import random
from random import Random

import pytest

from lotsmith import loads
from lotsmith.report import check_output_path, write_result
from lotsmith.report.cells import csv_bytes, original_cell, safe_cell
from lotsmith.report.plan_tables import read_plan
from lotsmith.report.terminal.plan import describe_result
from lotsmith.support.diagnostics import LotsmithError
from tests.drawing import draw_text
from tests.random_plans import schedule_of, valid_plans
from tests.report.plans import result_of, shop_result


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


@pytest.mark.parametrize("seeds", [range(first, first + 30) for first in (0, 30)])
def test_drawn_shops_are_shown_and_read_back(seeds, tmp_path):
    plans = 0
    for seed in seeds:
        plant = loads(draw_text(seed, shop=True))
        for plan in list(valid_plans(plant, Random(seed), 10))[:2]:
            result, notes, plans = result_of(plant, schedule_of(plan)), [], plans + 1
            for name in ("plan.csv", "plan.html"):
                write_result(result, tmp_path / name)
            assert "None" not in describe_result(result) + (tmp_path / "plan.html").read_text("utf-8")
            assert (read_plan(plant, tmp_path / "plan.csv", notes.append), notes) == (result.schedule, []), seed
    assert plans > 15
