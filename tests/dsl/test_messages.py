"""Each message as the user sees it. After a change that is meant, run with UPDATE_SNAPSHOTS=1 and read the diff."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from lotsmith.dsl import load, loads
from lotsmith.model.plant import Changeover
from lotsmith.report.terminal.diagnostics import render
from lotsmith.support.diagnostics import Diagnostic, PlantError, Span
from tests import snapshots
from tests.dsl.texts import SHOP, SIMPLE, diagnostics_of, edited

ROOT = Path(__file__).parents[2]
SNAPSHOTS = Path(__file__).with_name("messages.txt")

RATE, RULE, START = "rate: 6 per slot", "* -> *: 10 min", "start: idle(A)"
TWO_MACHINES = "defaults { machine: Press }\nmachine Lathe { start: any }\n" + SIMPLE
HALF_A_TOOL = "attributes mold\ndefaults { mold: Cap }\ntools mold { Cap: 1.5 }\n"
LATHE = "product C { rate: 1 per slot; demand: 1 per h; machine: Lathe }\n"

# A case is named after the codes that it gives, in order.
CASES = {
    "E002 aged": edited(RATE, f"{RATE}; shelf_life: 1 h; stock: 1,200 aged 5 min"),
    "E002 away": SIMPLE + HALF_A_TOOL.replace("1.5", "2, away during slots 1 .. 2"),
    "E002 cleaning": edited(START, f"{START}; cleaning: 5 min every 30 min"),
    "E002 consumes": edited(RATE, f"{RATE}; consumes: 0.4 kg B"),
    "E002 material from": SIMPLE + 'material from "stock.csv"',
    "E002 pin": edited(START, f"{START}; pin B at 00:30"),
    "E002 where": SIMPLE + 'orders from "orders.csv" where Type = "PO"',
    "E008 amount alone": edited(RATE, f"{RATE}; uses: 2"),
    "E009 held twice": edited(RULE, f"{RULE}, uses 2 crane, crane") + "resource crane { units: 3 }",
    "E010 receipt": SIMPLE + "receipt { item: A }",
    "E011 material": SIMPLE + "material Resin { lead_time: 2 d }",
    "E012 component": edited(RATE, f"{RATE}; consumes: B, 2 Resin"),
    "E012 rule for all machines": SIMPLE + "forbid run(C) during slots 1 .. 2",
    "E020 yield": edited(RATE, f"{RATE}; yield: 96"),
    "E020 cleaning": edited(START, f"{START}; cleaning: 5 min after 1 min of run"),
    "E031 net": SIMPLE + 'orders from "orders.csv" net of orders',
    "E037": edited(RATE, f"{RATE}; consumes: B").replace("4 per slot", "4 per slot; consumes: 2 A"),
    "E038": edited(RATE, f"{RATE}; stock: 5 aged 10 min"),
    "E039": edited(START, f"{START}; cleaning: 5 min after 10 min of run; pin B 15 min at 00:30"),
    "E040": edited(START, f"{START}; pin B 5 min during 00:10 .. 00:30"),
    "W027": SIMPLE + "forbid idle(empty) during slots 1 .. 2",
    "E002 statement": edited("product B", "prodcut B"),
    "E002 released": edited(START, f"{START}; released: A"),
    "E002 require": SIMPLE + "require run",
    "E002 require in a machine": edited(START, f"{START}; require run between changeovers"),
    "E002 order from": SIMPLE + 'order from "orders.csv"',
    "E008 due": SIMPLE + "order { product: A; quantity: 1; due: 2 h }",
    "E009 run between": SIMPLE + "require run between changeovers\n" * 2,
    "E010 order": SIMPLE + "order 7 { product: A }",
    "E012 order": SIMPLE + "order { product: C; quantity: 1; due: 00:30 }",
    "E012 released": edited(START, f"{START}; released: B 1 slot, C 2 slots"),
    "E020 pack": edited(RATE, f"{RATE}; pack: 0"),
    "E020 released": edited(START, f"{START}; released: B 0 units"),
    "E024 released start": edited(START, f"{START}, released 1 h"),
    "E026 order": SIMPLE + "order { product: A; quantity: 1; due: 2026-03-02 }",
    "E031 spread orders": SIMPLE + 'orders from "orders.csv" spread over 1 h',
    "E035 below the minimum": edited(RATE, f"{RATE}; min_batch: 15 min; max_batch: 10 min"),
    "E035 below a pack": edited(RATE, f"{RATE}; pack: 20; max_batch: 19 units"),
    "N001 down": edited(RATE, f"{RATE}; max_batch: 14 min"),
    "W010 pack": edited(RATE, f"{RATE}; pack: 20; buffer: 18"),
    "W023 max_batch": edited(RATE, f"{RATE}; pack: 20; max_batch: 15 min"),
    "W023 released": edited(START, f"{START}; released: A 5 min", edited(RATE, f"{RATE}; pack: 20")),
    "W024 too many": edited(START, f"{START}; released: A 1 h, B 5 min"),
    "W024 buffer": edited(START, f"{START}; released: A 30 min", edited(RATE, f"{RATE}; buffer: 20")),
    "W024 forbidden": edited(START, f"{START}; released: B 5 min, A 5 min", edited(RULE, f"{RULE}; B -> A: forbidden")),
    "W025": edited(RULE, f"{RULE}; B -> A: forbidden") + "product C { rate: 9 per slot; demand: 1 per h }",
    "E002 colon": edited(RATE, "rate = 6 per slot"),
    "E002 value": edited(RATE, "rate:"),
    "E002 slash": edited(RATE, "rate: 6/h"),
    "E002 separator": edited("slot; demand", "slot, demand"),
    "E002 thousands": edited(RATE, f"{RATE}; buffer: 1,200"),
    "E002 part number": edited("product B", "product 8200-114"),
    "E002 hyphen": edited("product B", "product Front-Left"),
    "E002 keyword": edited(RULE, "from changes: 5 min"),
    "E002 arrow": edited(RULE, "A → B: 5 min"),
    "E002 changes": edited(RULE, "mold change: 5 min"),
    "E002 two units": edited("10 min", "1 h 30 min"),
    "E002 range": edited(START, f"{START}; require idle during 12:00 - 12:30"),
    "E002 date": edited("slot: 5 min", "slot: 5 min; start: 02.03.2026 06:00"),
    "E002 opening brace": edited("product B {", "product B\n"),
    "E002 closing brace": SIMPLE + "}\n",
    "E002 extra": edited("10 min", "10 min, crane"),
    "E002 E011 E002 E012 several": edited("* ->", "* =>", edited("time {", "plant My plant\ntime {"))
    .replace("demand: 2", "demnd: 2")
    .replace("idle(A)", "idle(C)"),
    "E003 quote": 'plant "Line\n' + SIMPLE,
    "E003 list": edited("1 per slot", "[1, 2"),
    "E004": edited("1 per slot }", "1 per slot"),
    "E005 word": edited("1 per slot", "[1,\n  two, 3]"),
    "E005 comma": edited("1 per slot", "[1, 2 3]"),
    "E006": edited("slot: 5 min", "slot: 5 min; start: 2026-02-30 06:00"),
    "E007 missing": edited("10 min", "10"),
    "E007 unknown": edited("1 h", "1 hours"),
    "E007 pieces": edited(RATE, f"{RATE}; min_batch: 70 pcs"),
    "E008 rate": edited(RATE, "rate: 6"),
    "E008 whole": SIMPLE + HALF_A_TOOL,
    "E008 E012 together": SIMPLE + HALF_A_TOOL + "transitions { forbid idle(C) -> run }",
    "E009 field": edited(RATE, f"{RATE}\n  {RATE}"),
    "E009 product": SIMPLE + "product A { rate: 1 per h }",
    "E009 term": SIMPLE + "minimize backorders + backorders",
    "E010 E010 E010 empty": "",
    "E010 rate": edited(f"{RATE};", ""),
    "E010 start": edited(START, ""),
    "E010 machine": edited("defaults { machine: Press }", "", TWO_MACHINES).replace("A {", "A { machine: Press;"),
    "E011": edited(RATE, f"{RATE}; mold: Front"),
    "E012 product": edited(RULE, f"{RULE}; a -> B: 5 min"),
    "E012 part": SIMPLE + "configuration AB { makes: A, B }\nproduct C { rate: 1 per h }",
    "E012 resource": edited("10 min", "10 min, uses crane"),
    "E012 state": SIMPLE + "transitions { forbid idel -> run }",
    "E012 term": SIMPLE + "minimize backorder",
    "E013": edited("product B", "product a"),
    "E014": edited("1 h", "62 min"),
    "E015": edited("A)", "AB)").replace("; demand", "; min_batch: 1 h; demand", 1)
    + "configuration AB { makes: A, B; min_batch: 2 h }",
    "E016": SIMPLE + "configuration A { makes: A, B }\nconfiguration B2 { makes: B }",
    "E017": edited("* -> *", "A -> B"),
    "E018": "attributes mold\n" + edited(RATE, f"{RATE}; mold: Front").replace("* -> *", "mold changes"),
    "E019": SIMPLE + 'demand from "demand.csv"',
    "E020 rate": edited("6 per", "0 per"),
    "E020 default": SIMPLE + "defaults { buffer: -1 }",
    "E020 demand": edited("1 per slot", "[1, 1, -1, 1, 1, 1, 1, 1, 1, 1, 1, 1]"),
    "E020 weight": SIMPLE + "minimize - backorders",
    "E021": edited("1 per slot", "[1, 2]"),
    "E022": edited("product B", 'product "B\x1b[2J"'),
    "E022 path": SIMPLE + 'demand from "a\0b"',
    "E023": SIMPLE + "states { run: at least 1 h }",
    "E024": edited("idle(A)", "idle"),
    "E025": edited("any", "idle(A)", TWO_MACHINES) + LATHE,
    "E026": edited(START, f"{START}; forbid run during 2026-03-02 12:00 .. 2026-03-02 13:00"),
    "E027": TWO_MACHINES,
    "E029": SIMPLE + "transitions { allow changeover -> changeover }",
    "E030": edited(START, "start: changeover(A, B)", edited(RULE, f"{RULE}; A -> B: forbidden")),
    "E031": SIMPLE + 'products from "parts.csv" spread over 1 h',
    "E100 slots": edited("1 h", "300 d"),
    "E100 number": edited("6 per", "1e999 per"),
    "W001": edited("1 per slot", "[1,2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]"),
    "W002": "attributes color\ndefaults { color: white }\n" + edited(RULE, f"{RULE}; color whte -> *: 5 min"),
    "W003": edited(RULE, f"A -> B: forbidden\n  {RULE}"),
    "W004 transition": SIMPLE + "transitions { forbid run(A) -> idle(B) }",
    "W004 calendar": edited(START, f"{START}; require idle during 12:00 .. 12:30"),
    "W005 W006": SIMPLE + "states { warmup: exactly 5 min }",
    "W005 product": edited(RULE, f"{RULE}; A -> B: forbidden"),
    "W007 buffer": edited(RATE, f"{RATE}; min_batch: 3 slots; stock: 15; buffer: 20").replace(
        "idle(A)", "run(A) for 5 min"
    ),
    "W007 calendar": edited(START, "start: changeover(A, B) for 5 min; require idle during slots 1 .. 2"),
    "W008": edited(RATE, f"{RATE}; stock: 30; buffer: 20"),
    "W009": edited("10 min", "10 min, cost 5"),
    "W010": edited(RATE, f"{RATE}; min_batch: 30 min; buffer: 20"),
    "W011": edited("; demand: 1 per slot", ""),
    "W012": edited("demand: 1 per", "demand: 6 per"),
    "W013": SIMPLE + "resource crane { units: 1 }",
    "W014": edited(START, f"{START}; forbid idle(B) during 06:00 .. 06:00"),
    "N001": edited("10 min", "7 min"),
    "N002": edited("idle(A)", "run(A) for 7 min"),
    "N003": edited("; demand: 1 per slot", "") + 'demand from "demand.csv"\ndemand from "more.csv"',
}

HOURS, ONLY, TOOLS = "open Mon .. Fri 06:00 .. 22:00", "only 1 during 14:00 .. 22:00", "tools mold { Lid: 2 }"
ON_LARGE, CLOSURE = "rate on Large: 4 per 24 s", "closed during 2026-03-04 06:00 .. 10:00"
BREAKS = "require idle during slots 4 .. 4; require idle during slots 8 .. 8; require idle during slots 12 .. 12"
# Slips in a whole shop: what is replaced, and by what.
SLIPS = {
    "E002 days with a dash": (HOURS, "open Mon-Fri 06:00 .. 22:00"),
    "E002 bare hours": (HOURS, "open Mon .. Fri 6 .. 22"),
    "E002 no verb": (HOURS, "Mon .. Fri 06:00 .. 22:00"),
    "E002 calender": ("calendar Shifts", "calender Shifts"),
    "E002 nameless calendar": ("calendar Shifts", "calendar"),
    "E002 closure": (CLOSURE, "closed Sun"),
    "E002 open machine": (CLOSURE, "open during Sun"),
    "E002 rate in a machine": (CLOSURE, "rate: 5 per h"),
    "E002 only": (ONLY, "only during 14:00 .. 22:00"),
    "E002 closed resource": (ONLY, "closed during Sun"),
    "E002 two kinds of tool": (TOOLS, "tools mold, color"),
    "E002 copies": (TOOLS, "tools mold { Lid 2 }"),
    "E002 on at the end": (ON_LARGE, "rate: 4 per 24 s on Large"),
    "E002 on several": (ON_LARGE, "rate on Small, Large: 4 per s"),
    "E002 or": ("Small, Large", "Small or Large"),
    "E002 coverage in": ("h of Shifts", "h in Shifts"),
    "E002 changeovers for": ("changeovers on", "changeovers for"),
    "E007 list by day": ("0] per period", "0] per d"),
    "E007 rate by period": ("4 per 24 s", "4 per period"),
    "E007 week": ("period: 1 d", "period: 1 week"),
    "E008 brackets": ("Small, Large", "[Small, Large]"),
    "E008 units of": ("16 h of", "50 units of"),
    "E008 pallets": ("51000", "50 pallets"),
    "E009 machine": ("Small, Large", "Small, Large, Small"),
    "E009 tools": (TOOLS, f"{TOOLS}\ntools mold"),
    "E010 rate on": ("  rate: 4 per 30 s\n", ""),
    "E010 capacity": ("capacity: 51000", ""),
    "E010 period": ("period: 1 d", "period_elapsed: 1 h"),
    "E011 on": (ON_LARGE, "stock on Large: 4"),
    "E012 on": ("rate on Large", "rate on Lage"),
    "E012 machines": ("Small, Large", "Small, Lage"),
    "E012 changeovers on": ("changeovers on Large", "changeovers on Lage"),
    "E012 calendar": ("of Shifts", "of Shift"),
    "E012 store": ("store: Warehouse", "store: Warehose"),
    "E012 tool": ("{ Lid: 2 }", "{ Lit: 2 }"),
    "E012 empty": ("* -> empty", "* -> none"),
    "E012 closed": (CLOSURE, "require closed during Sun"),
    "E014 periods": ("period: 1 d", "period: 2 d"),
    "E014 period in slots": ("period: 1 d", "period: 45 min"),
    "E014 elapsed": ("period: 1 d", "period: 1 d; period_elapsed: 1 d"),
    "E017 on": ("mold changes:", "Lid -> *:"),
    "E020 copies": ("Lid: 2", "Lid: 0"),
    "E020 on": ("4 per 24 s", "0 per s"),
    "E021 periods": ("0, 0] per", "0] per"),
    "E024 empty": ("start: empty", "start: run(empty)"),
    "E025 on": ("rate: 480 per h", "rate: 480 per h; rate on Large: 5 per h"),
    "E026 to": (HOURS, "open Mon to Fri 06:00 .. 22:00"),
    "E026 weekday": (HOURS, "open Mo .. Fr"),
    "E026 order": (HOURS, "open 06:00 .. 22:00 Mon .. Fri"),
    "E026 no end": (HOURS, "open Mon .. Fri 06:00"),
    "E026 two ranges": (HOURS, "open 06:00 .. 12:00, 13:00 .. 22:00"),
    "E026 calendar as a range": (CLOSURE, "closed during Shifts"),
    "E026 E026 E026 undated": ("start: 2026-03-02 06:00", "start: 06:00"),
    "E030 empty": ("start: empty", "start: changeover(Lid, empty)", "* -> empty", "CapBlue -> empty"),
    "E032": ("empty: 30 min", "empty: 0 min"),
    "E033": ("minimize", "states { closed: at least 1 h }\nminimize"),
    "E034": (HOURS, "open 2026-03-02 .. 2026-03-08"),
    "W004 only": ("only 1", "only 3"),
    "W004 closure": ("2026-03-04 06", "2025-03-04 06"),
    "W007 resource": ("start: empty", "start: changeover(empty, Lid) for 0 h", ONLY, "only 0 during slots 2 .. 2"),
    "W008 store": ("51000", "2000"),
    "W009 unit": (" + production_cost", ""),
    "N010 W012 together": ("4000 per period", "8000 per period", "Lid: 2", "Cap: 2"),
    "W012 tool": ("4000 per period", "6000 per period", "40 per h", "4 per h"),
    "W013 W013 store": ("store: Warehouse;", ""),
    "W013 calendar": ("minimize", "calendar Nights { open 22:00 .. 06:00 }\nminimize"),
    "W015": ("attributes mold, color", "attributes mold, color, insert\ntools insert"),
    "W016": ("; period: 1 d", "", "4000 per period", "9 per h", "[0, 900, 900, 900, 900, 0, 0]", "9"),
    "W019 resource": (ONLY, "only 0 during Mon .. Fri"),
    "W020": ("start: empty", "start: idle(CapRed)"),
    "W021": (HOURS, f"closed 12:00 .. 12:30; {HOURS}"),
    "W022": ("* -> empty", "Lid -> empty"),
    "N006": ("06:00 .. 22:00", "06:10 .. 22:00"),
    "N007 N007": ("empty -> *", "empty -> CapRed"),
    "N008": (CLOSURE, "closed during 2026-03-04 .. 2026-03-05"),
    "N009": (TOOLS, ""),
    "N010": ("Lid: 2", "Cap: 2"),
}
CASES |= {
    "W012 breaks": edited(START, f"{START}; require idle during slots 1 .. 6"),
    "W026": edited(RATE, f'{RATE}; color: "white."') + "attributes color\ndefaults { color: White }",
    "W017": edited(START, f"{START}; require run during slots 1 .. 6; forbid run during slots 6 .. 6"),
    "W018 batch": edited(START, f"{START}; {BREAKS}").replace(RATE, f"{RATE}; min_batch: 20 min"),
    "W018 changeover": edited(START, f"{START}; {BREAKS}").replace("10 min", "20 min"),
    "W019 machine": edited(START, f"{START}; closed during slots 1 .. 12"),
}
for name, edits in SLIPS.items():
    CASES[name] = SHOP
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        CASES[name] = edited(old, new, CASES[name])


def assert_snapshot(name, diagnostics):
    snapshots.assert_snapshot(SNAPSHOTS, name, [found for found in diagnostics if found.code != "N200"])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("demand.csv", "more.csv"):
        Path(name).write_text("slot,A\n1,5\n")


@pytest.mark.parametrize("name", CASES)
def test_message(name):
    assert_snapshot(name, diagnostics_of(CASES[name], file="press.plant"))


def test_missing_file():
    Path("press.plant").write_text(SIMPLE)
    with pytest.raises(PlantError) as raised:
        load("pres.plant")
    assert_snapshot("E001 missing", raised.value.diagnostics)


def test_binary_file():
    Path("parts.xlsx").write_bytes(b"PK\x03\x04\x14\x00\x00\x00\x08\x00" + bytes(range(256)))
    with pytest.raises(PlantError) as raised:
        load("parts.xlsx")
    assert_snapshot("E001 binary", raised.value.diagnostics)


def test_code_page():
    Path("press.plant").write_bytes(edited("product B", "product Tür").encode("cp1252"))
    assert_snapshot("N005", load("press.plant").diagnostics)


def test_a_flood_is_cut_short():
    found = diagnostics_of(SIMPLE + "changeovers { A -> A: 5 min }\n" * 30)
    assert [each.code for each in found[:-1]] == ["W002"] * 20
    assert_snapshot("N004 warnings", found[-1:])
    found = diagnostics_of("oops\n" * 1000)
    assert [each.code for each in found[:-1]] == ["E002"] * 200
    assert_snapshot("N004 errors", found[-1:])


def test_a_changeover_from_python_needs_a_pair():
    plant = loads(SIMPLE)
    with pytest.raises(PlantError) as raised:
        replace(plant, changeovers=[*plant.changeovers, Changeover("A", "A")])
    assert_snapshot("E028", raised.value.diagnostics)


def test_carets_follow_wide_characters_and_long_lines():
    line = "x" * 300 + "\t部品 wrong " + "y" * 300
    shown = render(Diagnostic("error", "E002", "no", Span("f", 1, line.index("wrong") + 1, 5, line))).split("\n")
    assert shown[-1].index("^^^^^") == shown[-2].index("wrong") + 2
    assert len(shown[-2]) < 130


def test_colour_is_only_added():
    found = diagnostics_of(CASES["E012 product"])[0]
    coloured = render(found, color=True)
    assert "\x1b[" in coloured
    assert re.sub(r"\x1b\[[0-9;]*m", "", coloured) == render(found)


def codes_in(*patterns):
    texts = (path.read_text(encoding="utf-8") for pattern in patterns for path in ROOT.glob(pattern))
    return {code for text in texts for code in re.findall(r"\b[EWN]\d{3}\b", re.sub(r"# noqa.*", "", text))}


def test_every_code_has_a_line_in_the_manual_and_a_test():
    used = codes_in("lotsmith/**/*.py")
    manual = re.findall(r"^\| ([EWN]\d{3}) \|", (ROOT / "docs/errors.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(manual) == sorted(used)
    assert used <= codes_in("tests/**/*.py", "tests/**/*.txt")
