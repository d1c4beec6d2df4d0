from pathlib import Path

import pytest

from tests.dsl.texts import diagnostics_of

PLANT = """
time { horizon: 4 slots; slot: 1 h }
attributes mold
defaults { rate: 4 per slot; demand: 1 per slot }
products from "parts.csv"
changeovers { * -> *: 0 min; mold changes: 1 h }
machine Press { start: any }
"""


def warnings_of(first, second):
    Path("parts.csv").write_text(f"Part,Mold\nA,{first}\nB,{second}\n", encoding="utf-8")
    return [(found.code, found.span.line) for found in diagnostics_of(PLANT) if found.severity != "note"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("slip", ["Cap28.", "Cap 28", "cap-28", "Cap - 28", "Cap_28;"])
def test_a_value_with_stray_punctuation_is_named_at_its_row(slip):
    assert warnings_of("Cap28", slip) == [("W026", 3)]
    assert warnings_of(slip, "Cap28") == [("W026", 2)]


@pytest.mark.parametrize("values", [("1.5", "15"), ("M1-2", "M12"), ("A-", "A"), ("-5", "5"), ("A+", "A")])
def test_punctuation_with_a_meaning_gives_no_warning(values):
    assert warnings_of(*values) == []
