"""Files as earlier releases wrote them. They are never regenerated: a new format gets a new sample."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import lotsmith

HERE = Path(__file__).parent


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
