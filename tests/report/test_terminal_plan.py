import json
import re

import lotsmith
from lotsmith.report.terminal.plan import describe_result
from lotsmith.studies.generate import generate
from tests.report.plans import WORKS, rotation, works_result


def lines_of(text):
    return [re.sub(" {2,}", " | ", line.strip()) for line in text.splitlines()]


def test_a_whole_shops_plan():
    result = works_result()
    assert not result.violations
    assert {
        "06:00 | 12:00 | 1-6 | 4 h | run Cup, closed for 2 h | 40",
        "12:00 | 13:00 | 7 | 1 h | changeover Cup -> empty",
        "13:00 | 18:00 | 8-12 | 4 h | idle empty, closed for 1 h",
        "14:00 | 17:00 | 9-11 | 2 h | changeover empty -> Cup (crane), closed for 1 h",
        "17:00 | 18:00 | 12 | 1 h | run Cup | 15",
        "Old | 100% | 20% | 9 h | 44% | 11% | 1 | 1",
        "mold Cup | Old | 06:00 to 13:00",
        "mold Cup | New | 14:00 to 18:00",
        "Cup | 0 | 10 | -15*",
        "Shed | 100 | 20 | 12:00",
        "Lid | 12:00 | 18:00 | 12 | 18:00 | no crane is free for the changeover",
        "production_cost | 27.5 | 1 | 27.5",
    } <= set(lines_of(describe_result(result)))


def test_periods_without_a_date_are_named():
    assert (
        "Lid | end of period 1 | end of period 2 | 12 | end of period 2 | no crane is free for the changeover"
        in lines_of(describe_result(works_result(WORKS.replace("2026-03-02 ", ""))))
    )


def test_a_long_plan_is_summed_up_unless_it_is_asked_for_in_full(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = generate(4, 600, 1, machines=2)
    (tmp_path / "long.plant").write_text(text)
    (tmp_path / "plan.json").write_text(json.dumps(rotation(lotsmith.loads(text)).to_dict()))
    summary = cli("verify", "long.plant", "plan.json").out
    assert "The whole plan is written by -o plan.html" in summary
    assert any(re.fullmatch(r"Press1 .* 50 h \| 30% \| 60% \| 60 \| 61", line) for line in lines_of(summary))
    assert "Changeover before" not in summary
    assert "The whole plan is in a.csv," in cli("verify", "long.plant", "plan.json", "-o", "a.csv").out
    full = cli("verify", "long.plant", "plan.json", "--full").out
    assert "Changeover before" in full
    assert "summary" not in full
