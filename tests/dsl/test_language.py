import datetime as dt
import shutil
import subprocess
import sys
import unicodedata
from fractions import Fraction
from pathlib import Path

import pytest

import lotsmith
from lotsmith.dsl import load, loads
from lotsmith.grammar import keywords
from lotsmith.model.plant import (
    PAPER_WEIGHTS,
    CalendarRule,
    Changeover,
    ClockRange,
    Configuration,
    DateRange,
    Machine,
    Pattern,
    Product,
    SlotRange,
    State,
    StateRule,
    Time,
    TransitionRule,
    Weights,
)
from tests.dsl.texts import PLANTS, SIMPLE, WHOLE, codes_of, diagnostics_of, edited


def test_products():
    plant = loads(WHOLE)
    assert plant.title == 'Trim "B" line'
    assert plant.time == Time(12, 300, dt.datetime(2026, 3, 2, 6))
    assert plant.products[:3] == (
        Product("Größe", Fraction(600, 47), 250, Fraction(-7, 2), coverage_units=50, demand_rate=1),
        Product(
            "8200-114 L",
            6,
            250,
            demand=(1, 2, 3, 4, 5, 6, 0, 0, 0, Fraction(3, 2), Fraction(1, 3), 0),
            demand_rate=1,
            priority=2,
            holding_cost=Fraction(1, 2),
        ),
        Product("Left", 3, 250, coverage_slots=6, demand_rate=1),
    )
    assert plant.configurations[2:] == (
        Configuration("Doors", ("Left", "Right"), "Press", min_batch=4),
        Configuration("Cap", ("Cap",), "Small", min_batch=2),
    )


def test_rules_and_machines():
    plant = loads(WHOLE)
    assert plant.changeovers == (
        Changeover("Größe", "8200-114 L", 2, 1),
        Changeover("Größe", "Doors", 5, 5, ("crane",)),
        Changeover("8200-114 L", "Größe", 1),
        Changeover("8200-114 L", "Doors", 4, 4, ("crane",)),
        Changeover("Doors", "Größe", forbidden=True),
        Changeover("Doors", "8200-114 L", 4, 4, ("crane",)),
    )
    assert plant.states[::2] == (StateRule(Pattern("idle"), 2), StateRule(Pattern("warmup", "Doors"), 2, exact=True))
    assert plant.transitions[-1] == TransitionRule(False, Pattern("changeover", source="Größe"), Pattern("idle"))
    calendar = (
        CalendarRule(False, Pattern("changeover"), ClockRange(dt.time(6, 40), dt.time(6, 50))),
        CalendarRule(True, Pattern("run", "Doors"), SlotRange(4, 5)),
        CalendarRule(False, Pattern("idle"), DateRange(dt.datetime(2026, 3, 2, 6, 55), dt.datetime(2026, 3, 3))),
    )
    assert plant.machines == (
        Machine("Press", State("changeover", "Doors", "Größe"), 2, calendar),
        Machine("Small", None),
    )
    assert plant.no_backorders
    assert plant.objective == (Weights(2, holding_cost=1, changeover_cost=1), Weights(final_stock=Fraction(-1, 10)))


def test_defaults_of_the_language():
    plant = loads(SIMPLE)
    assert (plant.objective, plant.time.start, plant.diagnostics) == ((PAPER_WEIGHTS,), dt.time(0), ())
    assert (plant.configurations[0].min_batch, plant.machines[0].elapsed) == (1, None)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("A -> B: 2 min; A -> B: + 2 min", (1, 0, (), False)),
        ("A -> B: + 6 min, cost 2", (2, 2, (), False)),
        ("A -> B: 5 min, cost 2, uses x; A -> *: 0 min", (0, 0, (), False)),
        ("A -> B: 5 min, uses y; * -> B: + 1 slot, uses x, y, cost 0.5", (2, Fraction(1, 2), ("x", "y"), False)),
        ("A -> B: forbidden; A -> B: + 5 min", (0, 0, (), True)),
        ("A -> B: 5 min }\nchangeovers { size 1 -> 2:30 min", (6, 0, (), False)),
        ('size "1" -> *: 5 min; size * -> 1: + 1 h', (1, 0, (), False)),
    ],
)
def test_changeover_rules(rules, expected):
    text = (
        edited("* -> *: 10 min", f"B -> A: 1 h; {rules}")
        .replace("A {", "A { size: 1.0;")
        .replace("B {", "B { size: 2;")
    )
    plant = loads(text + "attributes size; resource x {}; resource y {}")
    assert plant.changeover_between["A", "B"] == Changeover("A", "B", *expected)


def test_a_table_keeps_uses_and_what_its_cells_leave_empty(tmp_path):
    (tmp_path / "c.csv").write_text("from,to,time,cost\nA,B,15,\nB,A,,7\n")
    rules = 'A -> B: 5 min, cost 2, uses x; from "c.csv" in min; B -> A: + 5 min'
    plant = loads(edited("* -> *: 10 min", rules) + "resource x {}", folder=tmp_path)
    assert plant.changeovers == (Changeover("A", "B", 3, 2, ("x",)), Changeover("B", "A", 1, 7))


def test_a_block_overrides_its_row_and_a_row_the_defaults(tmp_path):
    (tmp_path / "p.csv").write_text("product,rate (per h),stock,buffer,machine\nC,24,1,,press\nb,12,2,50,\n")
    plant = loads(SIMPLE + 'products from "p.csv"; defaults { stock: 9; buffer: 99 }', folder=tmp_path)
    expected = [("C", 2, 1, 99), ("B", 4, 2, 50), ("A", 6, 9, 99)]
    assert [(each.name, each.rate, each.stock, each.buffer) for each in plant.products] == expected


def test_clauses_choose_between_two_readings(tmp_path):
    (tmp_path / "d.csv").write_text('Due,Item,Qty\n03/04/2026 00:05,A,"1,234"\n')
    text = edited("; demand: 1 per slot", "").replace("slot: 5 min", "slot: 5 min; start: 2026-04-03")
    text += 'demand from "d.csv" columns { product: "Item"; time: "Due"; quantity: "Qty" }'
    plant = loads(text + " spread over 10 min dates day first decimal comma", folder=tmp_path)
    assert plant.products[0].demand[:4] == (0, Fraction(617, 1000), Fraction(617, 1000), 0)


def test_statements_come_in_any_order():
    time, a, b, *rest = SIMPLE.splitlines()
    assert loads(";".join([*reversed(rest), a, b, time])) == loads(SIMPLE)


@pytest.mark.parametrize("word", sorted(keywords().values()))
def test_a_keyword_can_name_a_product(word):
    text = edited("* -> *: 10 min", "A -> B: 10 min\nB -> A: 5 min").replace("A", word)
    assert loads(text).machines[0].start == State("idle", word)


@pytest.mark.parametrize("name", ["部品", "भाग", "_1", unicodedata.normalize("NFD", "Tür")])
def test_unicode_identifiers(name):
    assert loads(SIMPLE.replace("A", name)).products[0].name == unicodedata.normalize("NFC", name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_from_a_word_processor(tmp_path, encoding):
    text = WHOLE.replace('"8200-114 L"', "“8200-114 L”").replace(
        '"Trim ""B"" line"', "„Trim ””B”” line“".replace("line“", "line”")
    )
    (tmp_path / "a.plant").write_bytes(text.replace(" ", "\u00a0").replace("\n", "\r\n").encode(encoding))
    assert load(tmp_path / "a.plant") == loads(WHOLE)


@pytest.mark.parametrize("quoted", ["„A 1“", '“A 1"', '"A 1”', "‘A 1’"])
def test_other_quotes(quoted):
    assert loads(SIMPLE.replace("A", quoted)).products[0].name == "A 1"


@pytest.mark.parametrize(
    ("numbers", "warned"),
    [("1,200, 5", True), ("1,000,5", True), ("1,200,5", False), ("1, 200, 5", False), ("1.5,200,\n5", False)],
)
def test_digit_groups_in_a_list(numbers, warned):
    text = edited("1 h", "3 slots", edited("1 per slot", f"[{numbers}]"))
    assert len(loads(text).products[0].demand) == 3
    assert ("W001" in codes_of(text)) == warned


def test_every_error_in_one_run():
    text = edited("stock: -3.5", "stock -3.5", WHOLE).replace("rate: 3 per slot", "rate: -3 per slot")
    text = (
        text.replace("Doors -> Größe", "Door -> Größe")
        .replace("allow idle ->", "allow idle")
        .replace("4 .. 5", "5 .. 4")
    )
    errors = [(found.code, found.span.line) for found in diagnostics_of(text) if found.severity == "error"]
    assert errors == [("E002", 7), ("E020", 13), ("E012", 22), ("E002", 25), ("E026", 30)]


def test_origins():
    origins = loads(WHOLE).origins
    lines = {
        ("product", "Left", "buffer"): 5,
        ("configuration", "Doors", "min_batch"): 16,
        ("resource", "crane"): 6,
        ("changeover", "Doors", "Größe"): 22,
        ("states", 1): 24,
        ("transitions", 0): 25,
        ("machine", "Press", "start"): 28,
        ("machine", "Press", "calendar", 1): 30,
        ("no_backorders",): 34,
    }
    assert {subject: origins[subject].line for subject in lines} == lines


def test_every_sample_loads_with_located_diagnostics():
    assert PLANTS
    assert all(found.span for path in PLANTS for found in load(path).diagnostics)


def test_loading_needs_no_numpy():
    script = f"import sys, lotsmith.dsl; lotsmith.dsl.loads({SIMPLE!r}); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_an_install_that_cannot_cache_its_parser(tmp_path):
    shutil.copytree(Path(lotsmith.__file__).parent, tmp_path / "lotsmith", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "lotsmith/grammar/__pycache__").write_text("in the way")
    script = f"import lotsmith; print(lotsmith.loads({SIMPLE!r}).time.slots, lotsmith.__file__)"
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (run.stdout.strip(), run.stderr) == (f"12 {tmp_path.resolve() / 'lotsmith' / '__init__.py'}", "")


def many_products(count, slots=12):
    products = "".join(f"product P{n} {{ rate: 900 per slot; demand: 1 per slot }}\n" for n in range(count))
    return edited("1 h", f"{slots} slots") + products


def test_the_limits_leave_room():
    plant = loads(many_products(200, slots=20_000))
    assert len(plant.changeovers) == 202 * 201


@pytest.mark.parametrize(
    "text",
    [
        many_products(600),
        many_products(50_000),
        many_products(400, slots=60_000),
        edited("1 h", "1000000000 d"),
        edited("slot: 5 min", "slot: 5 min; start: 9999-12-31 23:00"),
        edited("1 h; slot: 5 min", "100 slots; slot: 400 d"),
        edited("10 min", "99999999 d"),
        edited("6 per", "9" * 5000 + " per"),
        edited("6 per", "1e-99999999999 per"),
        edited("1 per slot", f"[{', '.join(f'1/{n}' for n in range(1, 400))}]"),
        edited("1 per slot", f"[{'0,' * 1_000_001}]"),
        SIMPLE + "states {" + "".join(f"s{n}: exactly 1 slot;" for n in range(15)) + "}",
        SIMPLE + ";" * 5_000_001,
    ],
    ids=range(13),
)
def test_past_a_limit(text):
    assert set(codes_of(text)) == {"E100"}


@pytest.mark.parametrize("page", ["language.md", "shop.md"])
def test_the_manuals_plant_is_clean(page):
    manual = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    assert loads(manual.split("```plant\n")[1].split("```")[0]).diagnostics == ()
