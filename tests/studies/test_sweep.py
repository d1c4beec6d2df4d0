import csv
import json
from dataclasses import replace
from fractions import Fraction

import pytest

import lotsmith
from lotsmith.studies.sweep.variation import parse_variation

PLANT = """
time { horizon: 2 h; slot: 10 min }
defaults { rate: 6 per slot; demand: 2 per slot; coverage: 20 min; min_batch: 20 min; stock: 6 }
product A { machine: M; buffer: 30 }
product "B.2" { machine: M }
product C { machine: N }
product D { machine: N }
resource crane { units: 1 }
changeovers { * -> *: 20 min, uses crane; C -> D: forbidden }
machine M { start: idle(A) }
machine N { start: idle(D) }
minimize 100 backorders then uncovered
"""


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "shop.plant").write_text(PLANT)
    return path


@pytest.mark.parametrize(
    ("vary", "before", "after"),
    [
        ("buffer.A=12.5", "buffer: 30", "buffer: 12.5"),
        ("buffer=50%", "buffer: 30", "buffer: 15"),
        ("buffer.B.2=9", '"B.2" {', '"B.2" { buffer: 9;'),
        ("min_batch=35min", "min_batch: 20 min", "min_batch: 40 min"),
        ("min_batch.C=200%", "product C {", "product C { min_batch: 40 min;"),
        ("max_batch.C=45min", "product C {", "product C { max_batch: 40 min;"),
        ("max_batch=none", "min_batch", "min_batch"),
        ("pack.A=12", "buffer: 30", "buffer: 30; pack: 12 units"),
        ("changeover=130%", "20 min, uses", "30 min, uses"),
        ("changeover.A=1h", "C -> D", "* -> A: 1 h, uses crane; C -> D"),
        ("units.crane=2", "units: 1", "units: 2"),
        ("crane=3", "units: 1", "units: 3"),
        ("weight.uncovered=7", "then uncovered", "then 7 uncovered"),
        ("final_stock=-0.5", "100 backorders", "100 backorders - 0.5 final_stock"),
    ],
)
def test_a_variation_is_the_edit_that_it_names(vary, before, after):
    plant = lotsmith.loads(PLANT)
    variation = parse_variation(vary, plant)
    assert variation.apply(plant, *variation.settings) == lotsmith.loads(PLANT.replace(before, after))


def test_each_point_is_the_optimum_of_its_plant_and_a_journal_is_reused(cli, file, tmp_path):
    study = ["sweep", file, "--vary", "changeover=10min,20min", "--journal", tmp_path / "journal", "--jobs", 1]
    assert cli(*study).status == 0
    outputs = [tmp_path / f"out.{suffix}" for suffix in ("json", "csv", "html")]
    run = cli(*study, "--vary", "units=1,2", "--json", *(f"-o{path}" for path in outputs))
    assert "Resuming: 2 of 4" in run.err
    assert run.json == json.loads(outputs[0].read_text())
    for point in run.json["points"]:
        text = PLANT.replace("20 min, uses", "{changeover}, uses".format_map(point["values"]))
        expected = lotsmith.solve(lotsmith.loads(text.replace("units: 1", "units: " + point["values"]["units"])))
        assert (point["status"], point["levels"]) == ("optimal", list(expected.levels))
    rows = list(csv.DictReader(outputs[1].read_text("utf-8-sig").splitlines()))
    assert [Fraction(row["level 2"]) for row in rows] == [point["levels"][1] for point in run.json["points"]]
    assert len({row["objective"] for row in rows}) > 1
    assert "units 2" in outputs[2].read_text()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("buffer", "is not NAME=VALUES"),
        ("bufer=1", "did you mean 'buffer'?"),
        ("buffer.a=1", "did you mean 'A'?"),
        ("buffer=1,,2", "'' is not a number"),
        ("buffer=-1", "--vary buffer=-1: "),
        ("buffer.C=50%", "no such value"),
        ("min_batch=3", "is not a duration"),
        ("units=few", "is not a number"),
        ("backorders=-1", "--vary weight.backorders=-1: "),
    ],
)
def test_bad_variations(cli, file, vary, message):
    run = cli("sweep", file, "--vary", vary)
    assert run.status == 2
    assert message in run.err


SHOP = """
time { horizon: 4 slots; slot: 30 min }
attributes mold
tools mold
store Hall { capacity: 40 }
product A { mold: X; machine: M, N; rate: 4 per slot; rate on N: 6 per slot; store: Hall; demand: 9 per slot }
product "B on top" { mold: Y; machine: M, N; rate: 2 per slot; unit_cost: 3 }
changeovers { * -> *: 30 min }
machine M { start: idle(A) }
machine N { start: idle("B on top") }
minimize backorders
"""


@pytest.mark.parametrize(
    ("vary", "before", "after"),
    [
        ("rate.A=50%", "4 per slot; rate on N: 6", "2 per slot; rate on N: 3"),
        ("rate.A=10/h", "4 per slot; rate on N: 6 per slot", "5 per slot"),
        ("rate.A on N=1 per 10 min", "on N: 6", "on N: 3"),
        ("unit_cost.B on top=200%", "unit_cost: 3", "unit_cost: 6"),
        ("unit_cost.B on top on M=1.5", "unit_cost: 3", "unit_cost: 3; unit_cost on M: 1.5"),
        ("min_batch.A on N=1h", "mold: X;", "mold: X; min_batch on N: 1 h;"),
        ("changeover on N=200%", "machine M", "changeovers on N { * -> *: 1 h }\nmachine M"),
        ("capacity=50%", "capacity: 40", "capacity: 20"),
        ("copies.X=2", "tools mold", "tools mold { X: 2 }"),
    ],
)
def test_a_variation_of_a_shop_is_the_edit_that_it_names(vary, before, after):
    variation = parse_variation(vary, plant := lotsmith.loads(SHOP))
    varied, edited = variation.apply(plant, *variation.settings), lotsmith.loads(SHOP.replace(before, after))
    pairs = [(machine, *pair) for machine in "MN" for pair in (("A", "B on top"), ("B on top", "A"))]
    assert [varied.changeover_on(*pair).slots for pair in pairs] == [
        edited.changeover_on(*pair).slots for pair in pairs
    ]
    assert replace(varied, changeovers=edited.changeovers) == edited


@pytest.mark.parametrize(
    ("vary", "message"),
    [("rate=12", "is not a rate"), ("rate on O=5%", "unknown machine 'O'"), ("buffer on M=1", "can differ by machine")],
)
def test_bad_variations_of_a_shop(vary, message):
    with pytest.raises(lotsmith.LotsmithError, match=message):
        lotsmith.sweep(lotsmith.loads(SHOP), vary)


def test_a_second_mold_is_worth_something_from_python():
    swept = lotsmith.sweep(lotsmith.loads(SHOP), {"copies.X": [1, 2]}, backend="highs", jobs=1)
    assert [(point.values, point.objective) for point in swept.points] == [
        ({"copies.X": "1"}, 50),
        ({"copies.X": "2"}, 14),
    ]
