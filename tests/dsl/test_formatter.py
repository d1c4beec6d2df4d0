import os

import pytest

from lotsmith.dsl import load, loads
from lotsmith.dsl.formatter import format_source
from lotsmith.dsl.source import Source
from tests.dsl.texts import PLANTS, SIMPLE, WHOLE

UNTIDY = """

# About the file.


# About the time.
time   # Before the brace.
{horizon:1h;slot:5min;;}
product “A 1”{rate:6 per slot;stock:- 2}
product B {
      rate : 4 per slot
}   # After B.
product C { # First.
 rate: 1 per h


 # Alone.
 demand: [1,2,   # Early.
   # Late.
   3,4] }
changeovers{*->*:10 min;B->C:+5 min,
cost 2}
demand from "d.csv" columns{time:"Due"
quantity:"Qty"}ignoring unknown
machine Press{start:changeover( B,C )for 5 min}
minimize 2 backorders+ # Shortages.
uncovered then
-final_stock
# The end."""

TIDY = """\
# About the file.

# About the time.
time  # Before the brace.
{
  horizon: 1 h
  slot: 5 min
}

product "A 1" { rate: 6 per slot; stock: -2 }
product B { rate: 4 per slot }  # After B.

product C {  # First.
  rate: 1 per h

  # Alone.
  demand: [
    1, 2,  # Early.
    # Late.
    3, 4,
  ]
}

changeovers {
  * -> *: 10 min
  B -> C: + 5 min, cost 2
}

demand from "d.csv" columns { time: "Due"; quantity: "Qty" } ignoring unknown

machine Press { start: changeover(B, C) for 5 min }

minimize 2 backorders +  # Shortages.
  uncovered then - final_stock

# The end.
"""


def formatted(text):
    return format_source(Source(text, "a.plant"))


def test_layout():
    assert formatted(UNTIDY) == TIDY
    assert formatted(TIDY) == TIDY


def test_meaning_is_kept():
    for text in (WHOLE, *(path.read_text() for path in PLANTS[::4])):
        tidy = formatted(text)
        assert loads(tidy) == loads(text)
        assert formatted(tidy) == tidy
        # An objective is the one statement that is never broken.
        assert max(len(line) for line in tidy.splitlines() if not line.startswith("minimize")) <= 120


def test_windows_line_ends_are_kept(cli, tmp_path):
    tidy, untidy = tmp_path / "tidy.plant", tmp_path / "untidy.plant"
    tidy.write_text(TIDY, encoding="utf-8", newline="\r\n")
    untidy.write_text(UNTIDY, encoding="utf-8", newline="\r\n")
    assert cli("fmt", "--check", tidy).status == cli("fmt", untidy).status == 0
    assert untidy.read_bytes() == tidy.read_bytes()


def test_a_long_list_of_released_batches_is_broken():
    tidy = formatted("machine Press { start: any; released: " + ", ".join(["LidWhite 4800 units"] * 20) + " }")
    assert max(map(len, tidy.splitlines())) <= 100
    assert formatted(tidy) == tidy


def test_command(cli, tmp_path):
    untidy, broken = tmp_path / "a.plant", tmp_path / "b.plant"
    untidy.write_text(UNTIDY, encoding="utf-16")
    broken.write_text("product   A {")
    assert cli("fmt", "--check", untidy).status == 1
    assert untidy.read_text(encoding="utf-16") == UNTIDY
    run = cli("fmt", broken, tmp_path / "absent.plant", untidy)
    assert (run.status, broken.read_text(), untidy.read_text(encoding="utf-8")) == (2, "product   A {", TIDY)
    assert "E004" in run.err
    assert cli("fmt", "--check", "--json", untidy).json == {"changed": [], "diagnostics": []}


def test_a_code_page_keeps_its_bytes(cli, tmp_path):
    path = tmp_path / "a.plant"
    path.write_bytes(SIMPLE.replace("B", '"Křídlo"').encode("cp1250"))
    before = load(path)
    assert cli("fmt", path).status == 0
    assert load(path) == before
    assert "Křídlo" in path.read_text(encoding="cp1250")


@pytest.mark.skipif(os.name != "posix" or os.geteuid() == 0, reason="needs file permissions that hold")
def test_a_read_only_file_is_left(cli, tmp_path):
    path = tmp_path / "a.plant"
    path.write_text(SIMPLE)
    path.chmod(0o444)
    assert (cli("fmt", path).status, path.read_text()) == (2, SIMPLE)
