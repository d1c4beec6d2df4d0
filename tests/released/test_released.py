"""Files as earlier releases wrote them. They are never regenerated: a new format gets a new sample."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import lotsmith

HERE = Path(__file__).parent
SHOP = HERE / "words-3.plant"


@pytest.mark.parametrize("plan", ["result-1.json", "plan-1.csv"])
def test_a_stored_plan_keeps_its_cost(cli, plan):
    verdict = cli("verify", HERE / "caps.plant", HERE / plan, "--json").json
    assert (verdict["valid"], verdict["objective"]) == (True, 39)


def test_a_stored_result_can_be_replanned(cli):
    run = cli("replan", HERE / "caps.plant", "--previous", HERE / "result-1.json", "--now", "07:00", "--json")
    assert (run.json["status"], run.json["opening"]["stock"]["Red"]) == ("optimal", "195")


def test_a_stored_journal_opens_and_loses_nothing(cli, tmp_path):
    journal = Path(shutil.copy(HERE / "journal-1.jsonl", tmp_path))
    assert cli("sweep", HERE / "caps.plant", "--vary", "buffer=300,400", "--journal", journal).status == 0
    assert journal.read_text().startswith((HERE / "journal-1.jsonl").read_text())


def test_a_program_and_a_plant_full_of_later_keywords_give_what_they_gave(capsys):
    runpy.run_path(str(HERE / "program_1.py"))
    assert json.loads(capsys.readouterr().out) == json.loads((HERE / "program-1.json").read_text())


def test_the_words_of_batches_and_orders_are_still_names():
    plant = lotsmith.load(HERE / "words-2.plant")
    assert {product.pack for product in plant.products} == {each.max_batch for each in plant.configurations} == {None}
    assert plant.changeover_between["order", "orders"].slots == 3
    assert lotsmith.loads(lotsmith.dumps(plant)) == plant


def without_additions(found, stored):
    """What was found, less the fields that later releases have added. Floats may differ in their last digits."""
    if isinstance(found, dict) and isinstance(stored, dict):
        return {key: without_additions(found[key], stored[key]) for key in stored if key in found}
    if isinstance(found, list) and isinstance(stored, list) and len(found) == len(stored):
        return [without_additions(*pair) for pair in zip(found, stored, strict=True)]
    return stored if isinstance(found, float) and found == pytest.approx(stored, rel=1e-9) else found


@pytest.fixture(scope="module")
def program_2():
    """The functions of the program, each of which gives one part of its stored output."""
    return runpy.run_path(str(HERE / "program_2.py"))["PARTS"]


@pytest.mark.parametrize("part", json.loads((HERE / "program-2.json").read_text()))
def test_a_program_and_a_shop_named_in_the_words_of_stages_give_what_they_gave(program_2, part, tmp_path):
    stored = json.loads((HERE / "program-2.json").read_text())[part]
    found = json.loads(json.dumps(program_2[part](tmp_path)))
    assert without_additions(found, stored) == stored


@pytest.mark.parametrize(
    ("plan", "levels"),
    [
        ("result-2.json", [31.5, 7]),
        ("plan-2.csv", [31.5, 7]),
        ("plan-2.xlsx", [31.5, 7]),
        ("replan-2.json", [42.75, 6]),
        ("replan-2.xlsx", [42.75, 6]),
    ],
)
def test_a_stored_plan_of_a_shop_keeps_its_cost(cli, plan, levels):
    verdict = cli("verify", SHOP, HERE / plan, "--json").json
    assert (verdict["valid"], verdict["levels"]) == (True, levels)


@pytest.mark.parametrize("plan", ["replan-2.json", "replan-2.xlsx"])
def test_a_stored_replan_can_be_replanned(cli, plan):
    result = cli("replan", SHOP, "--previous", HERE / plan, "--now", "11:00", "--json").json
    assert (result["status"], result["levels"]) == ("optimal", [23.5, 5])
    assert result["opening"]["stock"] == {"pin": "5", "material": "4", "receipt": "0", "bill": "7", "drop": "4"}


def test_a_stored_journal_of_a_shop_resumes(cli, tmp_path):
    stored = HERE / "journal-2.jsonl"
    journal = Path(shutil.copy(stored, tmp_path))
    varied = ("--vary", "units.operator=1,2", "--vary", "capacity.receipts=40,12")
    study = cli("sweep", SHOP, *varied, "--journal", journal, "--json").json
    assert [point["objective"] for point in study["points"]] == [31.5, 52.5, 31.5, 46]
    assert journal.read_text() == stored.read_text()  # Each solve would have added a line.
