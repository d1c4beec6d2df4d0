import json
from pathlib import Path

import pytest

import lotsmith
from lotsmith.model.plan.saved import describe_horizon, read_saved
from lotsmith.support.files import replacing
from tests.ilp.known import two_products
from tests.report.plans import WORKS
from tests.snapshots import assert_snapshot

SEGMENT = {"machine": "Press", "state": "run", "configuration": "A", "first": 1, "last": 6}
BAD_FILES = {
    "E300 missing": None,
    "E301 cut short": '{\n  "schedule": [',
    "E302 no schedule": "[]",
    "E302 a slot as text": json.dumps({"schedule": [{**SEGMENT, "last": "6"}]}),
    "E302 a number as a name": json.dumps({"schedule": [SEGMENT, {**SEGMENT, "from": 7}]}),
    "E303 from a later release": json.dumps({"format": 2, "schedule": []}),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_result_file_is_refused(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if BAD_FILES[name]:
        Path("plan.json").write_text(BAD_FILES[name])
    with pytest.raises(lotsmith.PlantError) as refusal:
        read_saved("plan.json")
    assert_snapshot(Path(__file__).with_name("messages.txt"), name, refusal.value.diagnostics)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_result_reads_back(encoding, tmp_path):
    result = lotsmith.solve(two_products("Tür"))
    (tmp_path / "plan.json").write_text(json.dumps(result.to_dict(), ensure_ascii=False), encoding=encoding)
    assert read_saved(tmp_path / "plan.json").schedule == result.schedule


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("plan.json", "old")]


def test_the_horizon_records_periods_and_rates_by_machine():
    described = describe_horizon(lotsmith.loads(WORKS))
    assert (described["time"]["period"], described["time"]["period_elapsed"]) == (6, None)
    assert described["assumed"]["Cup"] == {"rate": "10", "rate_on": {"New": "15"}, "demand": "0x5 30x1 0x5 40x1"}
    assert described["opening"]["machines"]["New"]["configuration"] is None
