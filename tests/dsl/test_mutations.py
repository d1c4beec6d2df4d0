import random
import re

import pytest

from lotsmith.dsl import dumps, loads
from lotsmith.dsl.formatter import format_source
from lotsmith.dsl.source import Source
from lotsmith.grammar import keywords
from lotsmith.model.ir import expand
from lotsmith.report.terminal.diagnostics import render
from lotsmith.support.diagnostics import PlantError
from tests.dsl.texts import SIMPLE, WHOLE

TABLES = SIMPLE + 'demand from "d.csv" sheet "S" columns { time: "T" } spread over 1 h ignoring unknown\n'
BATCHES = """\
time { horizon: 1 h; slot: 5 min; start: 2026-03-02 06:00 }
defaults { machine: Press, Big; max_batch on Big: 40 units }
product A { rate: 6 per slot; rate on Big: 9 per slot; pack: 10; min_batch: 15 units; max_batch: 30 min; buffer: 90 }
product B { rate: 4 per slot; demand: 2 per slot; pack: 2.5 units }
order "007" { product: A; quantity: 20; due: 2026-03-02 06:40; customer: "Dairy" }
order { product: B; quantity: 3; due: 2 slots }
changeovers { * -> *: 10 min }
machine Press { start: run(A) for 5 min, released 20 min; released: B 9 units, A 10 min }
machine Big { start: idle(B), owes run }
require run between changeovers
"""
PIECES = [
    *keywords().values(),
    *'{}[]():;,+-*#"“\n\r\t\x00\x1b\u00a0\u2028\ud800é€',
    *("->", "..", "0", "-1", "1e12", "1e-60", "1/0", "0.5", "24:00", "99:99", "0000-01-01", "2999-12-31", '""', "[]"),
    *("run", "idle", "changeover", "Doors", "Left", "Small", "mold", "units", "d", "slot", "makes", "rate", "# c\n"),
]


def mutated(seed):
    draw = random.Random(seed)
    words = re.findall(r'"[^"\n]*"|[\w.:]*\w|->|\s+|.', draw.choice([WHOLE, WHOLE, SIMPLE, TABLES, BATCHES]))
    for _ in range(draw.choice([1, 1, 1, 2, 5])):
        at = draw.randrange(len(words))
        like = [word for word in (*words, *PIECES) if word[:1].isdigit() == words[at][:1].isdigit() and word.strip()]
        new = draw.choice([[], [draw.choice(PIECES)], [draw.choice(like)], [words[at], " ", draw.choice(PIECES), " "]])
        words[at : at + draw.choice([1, 1, 1, 6])] = new
    return "".join(words)


def outcome(text, folder):
    try:
        return loads(text, folder=folder)
    except PlantError as error:
        errors = [found for found in error.diagnostics if found.severity == "error"]
        assert errors
        for found in errors:
            assert found.span
            assert not re.search(r"\x1b|_END|\b(NAME|NUMBER|STRAY|[LR]BRACE|Token|Tree)\b", render(found))
        return sorted({found.code for found in errors})


def check_mutant(seed, folder):
    text = mutated(seed)
    before = outcome(text, folder)
    if not isinstance(before, list):
        expand(before)
        assert loads(dumps(before)) == before
    try:
        formatted = format_source(Source(text, "a.plant"))
    except PlantError:
        assert isinstance(before, list)
        return
    assert outcome(formatted, folder) == before
    assert format_source(Source(formatted, "a.plant")) == formatted
    assert formatted.count("#") == text.count("#")


@pytest.mark.parametrize("batch", range(4))
def test_mutated_text_gives_a_plant_or_diagnostics_and_survives_formatting(batch, tmp_path):
    for seed in range(100 * batch, 100 * batch + 100):
        check_mutant(seed, tmp_path)
