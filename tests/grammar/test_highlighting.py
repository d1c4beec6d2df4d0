import json
import re
from importlib.resources import files

import pytest

from lotsmith.dsl import fields, literals
from lotsmith.grammar import keywords
from lotsmith.model.plant import TERMS
from lotsmith.model.plant.clock import WEEKDAYS

RULES = json.loads(files("lotsmith.grammar").joinpath("plant.tmLanguage.json").read_text(encoding="utf-8"))["patterns"]


def scopes(line):
    """As an editor does it: the earliest match wins, and among those the first rule."""
    anything = re.compile("|".join(f"(?P<rule{index}>{rule['match']})" for index, rule in enumerate(RULES)))
    return [(match[0], RULES[int(match.lastgroup[4:])]["name"].split(".")[0]) for match in anything.finditer(line)]


def test_the_words_are_the_grammars():
    highlighted = {word for rule in RULES for word in re.findall(r"(?<=[(|])[A-Za-z_]+(?=[|)])", rule["match"])}
    named = {*fields.TIME, *fields.PRODUCT, *fields.CONFIGURATION, *fields.RESOURCE, *fields.STORE, *fields.ORDER}
    named |= {*literals.UNITS, *TERMS, *WEEKDAYS, *fields.MATERIAL, *fields.RECEIPT, "empty", "cleans"}
    assert highlighted == {*keywords().values(), *named, "run", "idle", "changeover", "clean"}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('product "a#""b" # for', [("product", "keyword"), ('"a#""b"', "string"), ("# for", "comment")]),
        ("machine: P1_in", [("machine", "variable")]),
        (
            "during 12:00 .. 2.5 h",
            [("during", "keyword"), ("12:00", "constant"), ("..", "keyword"), ("2.5", "constant"), ("h", "support")],
        ),
    ],
)
def test_scopes(line, expected):
    assert scopes(line) == expected
