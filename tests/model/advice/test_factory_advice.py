"""What `check` says of factories. After a change that is meant, run with UPDATE_SNAPSHOTS=1 and read the diff."""

import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from lotsmith.dsl import loads
from lotsmith.model.advice import loads_of, machine_loads, warnings
from lotsmith.model.plant import Weights
from tests.drawing import draw_plant
from tests.dsl.texts import codes_of
from tests.enumeration import optimum
from tests.snapshots import assert_snapshot

FACTORY = """\
time { horizon: 10 slots; slot: 1 h; start: 2026-03-02 06:00 }
resource operator { units: 1.5 }
attributes mold
tools mold { Front: away during slots 9 .. 10 }
material Resin { stock: 500 }
product Shell { machine: Press; mold: Front; rate: 20 per h; consumes: 2 Resin; uses: 0.5 operator }
product Cap { machine: Press; mold: Top; rate: 20 per h; demand: 2 per h }
product Bumper { machine: Line; rate: 10 per h; consumes: Shell; uses: operator; demand: 4 per h }
changeovers { * -> *: 1 h }
machine Press { start: idle(Shell) }
machine Line { start: idle(Bumper) }
minimize backorders
"""
SHELL, BUMPER, PRESS, LINE = "mold: Front;", "consumes: Shell;", "start: idle(Shell)", "start: idle(Bumper)"
RESIN = "stock: 500"
OWING = {PRESS: "start: run(Shell) for 1 h", SHELL: f"{SHELL} min_batch: 4 h;"}


def changed(edits):
    text = FACTORY
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new, 1)
    return text


def more(text, where="minimize"):
    return {where: f"{text}\n{where}" if where == "minimize" else f"{where.rstrip(';')}; {text}" + ";" * (";" in where)}


def owing(machine):
    return OWING | {PRESS: f"{OWING[PRESS]}; {machine}"}


CASES = {
    "W004 away": {"slots 9 .. 10": "slots 11 .. 12"},
    "W004 clean": more("cleaning: 1 h after 8 h of run", PRESS) | more("forbid clean during slots 1 .. 2", LINE),
    "W007 away": OWING | {"slots 9 .. 10": "slots 3 .. 4"},
    "W007 cleaning": owing("cleaning: 1 h after 5 h of run; since_cleaning: 3 h"),
    "W007 component": {LINE: "start: run(Bumper) for 1 h", BUMPER: f"{BUMPER} min_batch: 3 h;"}
    | more("lead_time: 1 h", SHELL),
    "W007 material": OWING | {RESIN: "stock: 100"},
    "W007 operator": OWING | {"units: 1.5": "units: 1.5; only 0.25 during slots 2 .. 2"},
    "W007 lead time": {PRESS: "start: run(Cap) for 1 h"}
    | more("min_batch: 2 h; stock: 30; buffer: 40; lead_time: 2 h", "mold: Top;"),
    "W009 batch": more("batch_cost: 5", SHELL),
    "W009 cleaning": more("cleaning: 1 h after 8 h of run, cost 5", PRESS),
    "W009 material": more("holding_cost: 1", RESIN),
    "W009 priority": more("order { product: Cap; quantity: 1; due: 3 slots; priority: 2 }"),
    "W009 waste": more("shelf_life: 2 d; waste_cost: 3", RESIN),
    "W010 component": more("pack: 60 units; buffer: 40", SHELL),
    "W012 away": {"slots 9 .. 10": "slots 2 .. 10"},
    "W012 cleaning": more("cleaning: 3 h after 1 h of run", LINE),
    "W012 component": {"demand: 2 per h": "demand: 17 per h"},
    "W012 operator": {"units: 1.5": "units: 1; only 0 during slots 1 .. 6"},
    "W013 material": more("material Ink { stock: 1 }"),
    "W013 waste": more("waste_cost: 3", RESIN),
    "W023 scrap": more("startup_scrap: 40 units; max_batch: 2 h", SHELL),
    "W035": more("receipt { item: Resin; quantity: 5; at: 2026-03-01 10:00 }"),
    "N020 one": more("receipt { item: Resin; quantity: 5; at: 10 slots }"),
    "N020 many": more("\n".join(f"receipt {{ item: Resin; quantity: 5; at: {at} slots }}" for at in (9, 10, 30))),
    "W037 beyond": more("pin Cap 1 h at 2026-03-04 06:00", PRESS),
    "W037 past": more("pin Cap 1 h at 2026-03-01 06:00", PRESS),
    "W038 away": more("pin Shell 3 h during slots 7 .. 8", PRESS),
    "W038 calendar": more("pin Cap 2 h at 4 slots; forbid run during slots 6 .. 6", PRESS),
    "W038 closed": more("pin Cap 1 h during slots 4 .. 5; closed during slots 3 .. 5", PRESS),
    "W038 material": more("pin Shell 3 h at 2 slots", PRESS) | {RESIN: "stock: 100"},
    "W038 operator": more("pin Bumper 2 h at 2 slots", LINE) | {"1.5": "1.5; only 0.5 during slots 4 .. 4"},
    "W038 pins": more("pin Shell 2 h at 2 slots; pin Cap 1 h at 4 slots", PRESS),
    "W038 start": more("pin Cap 1 h at 2026-03-02 06:00", PRESS),
    "W039": more("shelf_life: 2 h", SHELL) | {"slot: 1 h": "slot: 1 h; period: 5 h"},
    "W040": {RESIN: "stock: 300 aged 2 d, 200; shelf_life: 2 d"},
    "W041": more("lead_time: 10 h", "mold: Top;"),
    "W042": {"minimize backorders": "minimize backorders + lateness"},
    "W043 cleaning": more("cleaning: 1 h after 8 h of run, uses 2 operator", PRESS),
    "W043 run": {"uses: operator": "uses: 2 operator"},
    "W044 below": owing("cleaning: 1 h after 8 h of run"),
    "W044 cleaned": {PRESS: "start: clean(Shell); cleaning: 1 h after 8 h of run; since_cleaning: 2 h"},
    "W045 late": {RESIN: "stock: 20"} | more("receipt { item: Resin; quantity: 90; at: 6 slots }"),
    "W045 N020": {RESIN: "stock: 60"} | more("receipt { item: Resin; quantity: 90; at: 20 slots }"),
    "W045 short": {RESIN: "stock: 60"},
    "W046": {"* -> *: 1 h": "* -> *: 1 h, cleans"},
}


@pytest.mark.parametrize("name", CASES)
def test_message(name):
    found = loads(changed(CASES[name]), file="factory.plant").diagnostics
    assert_snapshot(Path(__file__).with_name("warnings.txt"), name, found)


@pytest.mark.parametrize(
    "edits",
    [
        {},
        more("cleaning: 1 h after 8 h of run", PRESS) | {"* -> *: 1 h": "* -> *: 1 h; Cap -> Shell: forbidden"},
        more("min_batch: 2 h; buffer: 25", SHELL),
        more("min_batch: 2 h; yield: 50%; buffer: 16", "mold: Top;"),
        more("min_batch: 3 h; shelf_life: 1 h; buffer: 20", "mold: Top;"),
        more("released: Shell 2 h", PRESS) | more("buffer: 25", SHELL),
        more("pin Shell 2 h during slots 2 .. 6; pin Cap 1 h at 2 slots", PRESS),
    ],
)
def test_a_sound_factory_gets_no_warning(edits):
    assert codes_of(changed(edits)) == []


@pytest.mark.parametrize(
    ("edits", "press", "line"),
    [
        ({}, 0.3, 0.4),
        (more("yield: 80%; startup_scrap: 10 units", BUMPER), 0.4, 0.6),
        (more("stock: 10", SHELL) | more("receipt { item: Shell; quantity: 10; at: 0 slots }"), 0.2, 0.4),
        (more("stock: 20", BUMPER), 0.2, 0.4),
        (more("startup_scrap: 5 units; max_batch: 2 h", BUMPER), 0.375, 0.55),
        (more("cleaning: 1 h after 3 h of run", LINE), 0.3, 0.5),
    ],
)
def test_load_counts_components_scrap_and_cleaning(edits, press, line):
    assert machine_loads(loads(changed(edits))) == pytest.approx({"Press": press, "Line": line})


def test_the_parts_of_a_family_take_their_materials_together():
    family = "configuration Both { makes: Shell, Cap; machine: Press; mold: Front }"
    edits = {"machine: Press; mold: Front; ": "", "; uses: 0.5 operator": "", "idle(Shell)": "idle(Both)"}
    edits |= {"machine: Press; mold: Top;": "consumes: Resin;", "changeovers { * -> *: 1 h }": family}
    (resin,) = loads_of(loads(changed(edits))).needs.balances()
    assert resin.needed == pytest.approx(2 * 40 + 40)


def test_what_is_called_impossible_is_so():
    seen = Counter()
    for seed in range(120):
        plant = draw_plant(seed, factory=True, slots=5)
        codes = {found.code for found in warnings(plant)} & {"W007", "W038", "W045"}
        if codes:
            strict = replace(plant, no_backorders=plant.no_backorders or codes == {"W045"}, objective=[Weights()])
            assert optimum(strict) is None, seed
        seen.update(codes)
    assert len(seen) == 3


def test_check_shows_stages_materials_and_operators(cli, tmp_path):
    edits = (
        CASES["W045 short"] | more("cleaning: 1 h after 8 h of run", PRESS) | {": 1 h }": ": 1 h, uses 0.5 operator }"}
    )
    (path := tmp_path / "factory.plant").write_text(changed(edits))
    parts = [word for part in ("calendar", "states", "changeovers") for word in ("--show", part)]
    found = cli("check", path, *parts, "--json").json
    assert found["resources"] == [{"name": "operator", "units": 1.5, "load": pytest.approx(5 / 15)}]
    assert found["materials"] == [
        {"name": "Resin", "stock": 60, "received": 0, "needed": 80, "missing": 20, "runs_out": 8}
    ]
    assert found["stages"] == 2
    assert found["states"] == len(found["show"]["states"]) == 10
    text = cli("check", path, *parts).out
    assert "operator (1.5 units; load 33.33%)" in text
    assert "0.5 operator" in text


def test_checking_a_factory_needs_no_numpy():
    text = changed(owing("cleaning: 1 h after 8 h of run; since_cleaning: 1 h; pin Cap 1 h at 6 slots"))
    script = (
        "import sys; from lotsmith.dsl import loads; from lotsmith.report.terminal.plant import describe_summary;"
        "describe_summary(loads(sys.stdin.read())); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], input=text, text=True, check=False).returncode == 0
