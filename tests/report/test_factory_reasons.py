"""Why an order is late in a factory. Slots are hours from Mon 06:00."""

import pytest

from lotsmith.report.lists.lateness import lateness
from lotsmith.report.lists.view import PlanView
from tests.report.factories import factory_result, planned

TWO_STAGES = """
time { horizon: 20 h; slot: 1 h; start: 2026-03-02 06:00 }
resource operator { units: 2 }
resource skid { units: 1 }
attributes mold
tools mold
material Resin { stock: 1000 }
product Shell { machine: Press; mold: Shell; rate: 10 per h; consumes: Resin }
product Lid { machine: Press; mold: Lid; rate: 10 per h; uses: operator }
product Box { machine: Line; mold: Box; rate: 10 per h; consumes: Shell; uses: operator }
product Tray { machine: Line; mold: Tray; rate: 10 per h }
changeovers { * -> *: 1 h }
machine Press { start: idle(Shell) }
machine Line { start: idle(Box) }
order "1" { product: Box; quantity: 50; due: 10 slots }
minimize lateness
"""
SHELLS = ("rate: 10 per h; consumes: Resin", "rate: 10 per h; consumes: Resin; stock: 100")
LIDS = "1 changeover Lid, 19 run"
TRAYS = "1 changeover Tray, 19 run"
CHOICE = "has spare time until 16:00; other costs may have come first"


def added(statement):
    return "minimize", f"{statement}\nminimize"


def box(fields):
    return "mold: Box;", f"mold: Box; {fields};"


def line(fields):
    return "start: idle(Box)", f"start: idle(Box); {fields}"


def resin(fields):
    return "stock: 1000", fields


def delivery(item, quantity, slots):
    return added(f"receipt {{ item: {item}; quantity: {quantity}; at: {slots} slots }}")


CASES = {
    "nothing is in the way of either stage": ([], {}, f"waits for Shell: Press {CHOICE}"),
    "the component is in stock": ([SHELLS], {}, f"Line {CHOICE}"),
    "the component's machine is full": ([], {"Press": LIDS}, "waits for Shell: Press is full, mostly with Lid"),
    "a component that nobody could use is not blamed": ([], {"Line": TRAYS}, "Line is full, mostly with Tray"),
    "the component is too slow": (
        [("10 per h; consumes: Resin", "3 per h; consumes: Resin; yield: 50%")],
        {},
        "waits for Shell: 50 are needed by then, and 15 can be made",
    ),
    "a delivery after the due time, with the machines put to other use": (
        [resin("stock: 20"), delivery("Resin", 100, 12)],
        {"Press": LIDS, "Line": TRAYS},
        "waits for Shell, which waits for Resin: its delivery comes 18:00",
    ),
    "a delivery that leaves too little time": (
        [resin("stock: 0"), delivery("Resin", 100, 7)],
        {},
        "waits for Shell, which waits for Resin: its delivery comes 13:00",
    ),
    "a delivery that leaves just enough": (
        [resin("stock: 0"), delivery("Resin", 100, 5)],
        {},
        f"waits for Shell: Press {CHOICE}",
    ),
    "the delivery that completes the quantity": (
        [resin("stock: 0"), delivery("Resin", 10, 12), delivery("Resin", 90, 30)],
        {},
        "waits for Shell, which waits for Resin: its delivery comes Tue 3 Mar 12:00",
    ),
    "the component is enough for the order, but not for whole slots": (
        [("quantity: 50", "quantity: 45"), (SHELLS[0], f"{SHELLS[0]}; stock: 47")],
        {"Press": LIDS},
        "waits for Shell: Press is full, mostly with Lid",
    ),
    "the machine stands while its tool is away": (
        [SHELLS, ("tools mold", "tools mold { Box: away during slots 1 .. 12 }"), line("closed during slots 1 .. 12")],
        {"Line": "12 closed"},
        "mold Box is away until 18:00",
    ),
    "no delivery": (
        [resin("stock: 49")],
        {},
        "waits for Shell, which waits for Resin: it runs out, and no more is on order",
    ),
    "the material went into another product": (
        [resin("stock: 60"), ("mold: Tray;", "mold: Tray; consumes: 6 Resin;")],
        {"Line": "1 changeover Tray, 1 run"},
        "waits for Shell, which waits for Resin: it runs out, and no more is on order",
    ),
    "the material expired while the machine was busy": (
        [resin("stock: 60; shelf_life: 3 h")],
        {"Press": "1 changeover Lid, 2 run, 1 changeover Shell"},
        "waits for Shell, which waits for Resin: 60 expired by 09:00, and no more is on order",
    ),
    "the operator is at another machine": (
        [SHELLS, ("operator { units: 2", "operator { units: 1.5")],
        {"Press": LIDS},
        "no operator is free to run it",
    ),
    "there are too few operators for any plan": (
        [
            SHELLS,
            ("Shell; uses: operator", "Shell; uses: 2 operator"),
            ("units: 2", "units: 2; only 1 during 06:00 .. 14:00"),
        ],
        {"Line": TRAYS},
        "its run takes 2 operator, and less is free",
    ),
    "the changeover needs more than is free": (
        [
            SHELLS,
            ("*: 1 h", "*: 1 h; Tray -> Box: 1 h, uses 2 operator"),
            ("idle(Box)", "idle(Tray)"),
            ("idle(Shell)", "idle(Lid)"),
        ],
        {"Press": "20 run"},
        "no operator is free for the changeover",
    ),
    "the component's tool is away": (
        [("tools mold", "tools mold { Shell: away during 2026-03-02 08:00 .. 2026-03-02 18:00 }")],
        {"Press": LIDS},
        "waits for Shell: mold Shell is away from 08:00 until 18:00",
    ),
    "a tool is away while the machine is idle": (
        [SHELLS, ("tools mold", "tools mold { Box: away during slots 6 .. 10 }")],
        {"Line": "1 changeover Tray, 3 run, 1 changeover Box"},
        "mold Box is away from 11:00 until 16:00",
    ),
    "a rule forbids the run": (
        [SHELLS, added("forbid run(Box) during slots 1 .. 8")],
        {},
        "Line may not run it until 14:00",
    ),
    "a pinned batch fills the machine": (
        [SHELLS, line("pin Tray 19 h at 2026-03-02 07:00")],
        {"Line": TRAYS},
        "Line is full, mostly with a pinned batch of Tray",
    ),
    "the time before a pinned batch is too short": (
        [SHELLS, ("idle(Box)", "idle(Tray); pin Tray 14 h at 2026-03-02 12:00")],
        {"Line": "6 idle, 14 run"},
        "it does not fit before the pinned batch of Tray on Line",
    ),
    "a cleaning takes the time that lacks": (
        [SHELLS, line("cleaning: 2 h after 4 h of run")],
        {"Line": "1 changeover Tray, 3 run, 2 clean, 1 changeover Box, 4 run"},
        "Line is full, mostly with Tray; cleaning takes 2 h",
    ),
    "the machine is due for cleaning": (
        [SHELLS, line("cleaning: 6 h after 8 h of run; since_cleaning: 8 h")],
        {},
        "Line must be cleaned first",
    ),
    "the lead time leaves too little": (
        [SHELLS, box("lead_time: 6 h")],
        {},
        "too much is due: 50 are needed by then, and 40 can be made, given its lead time of 6 h",
    ),
    "the lead time leaves nothing": (
        [SHELLS, box("lead_time: 12 h")],
        {},
        "due before anything could be made, given its lead time of 12 h",
    ),
    "it is still curing": (
        [SHELLS, box("lead_time: 3 h")],
        {"Line": "1 changeover Tray, 3 run, 1 changeover Box, 5 run"},
        "made by then, but still in its lead time of 3 h; Line is full, mostly with Tray",
    ),
    "scrap and yield leave too little": (
        [SHELLS, box("yield: 50%; startup_scrap: 10 units")],
        {},
        "too much is due: 50 are needed by then, and 45 can be made",
    ),
    "it was made too early": (
        [SHELLS, box("shelf_life: 2 h")],
        {"Line": "5 run, 1 changeover Tray, 14 run"},
        "50 expired by 13:00; Line is full, mostly with Tray",
    ),
    "the spare time is too early": (
        [SHELLS, box("shelf_life: 4 h")],
        {"Line": "5 idle, 1 changeover Tray, 14 run"},
        "Line is full, mostly with Tray; made any earlier, it would expire",
    ),
    "the product itself is bought in": (
        [SHELLS, delivery("Box", 50, 12)],
        {"Line": TRAYS},
        "its delivery comes 18:00; Line is full, mostly with Tray",
    ),
    "the component is bought in too": (
        [delivery("Shell", 50, 12)],
        {"Press": LIDS},
        "waits for Shell: its delivery comes 18:00; Press is full, mostly with Lid",
    ),
    "a receipt counts toward what is needed": (
        [SHELLS, ("quantity: 50", "quantity: 130"), delivery("Box", 40, 2)],
        {},
        f"Line {CHOICE}",
    ),
    "a later stage took the stock": (
        [("product: Box; quantity: 50", "product: Shell; quantity: 50"), SHELLS],
        {"Press": LIDS, "Line": "8 run"},
        "its stock went into Box; Press is full, mostly with Lid",
    ),
    "an opening run has nearly filled its tank": (
        [
            SHELLS,
            ("quantity: 50; due: 10", "quantity: 50; due: 2"),
            box("pack: 50 units"),
            ("idle(Box)", "run(Box) for 4 h"),
        ],
        {},
        "there is too little time on Line",
    ),
    "it keeps for less time than it takes to make": (
        [SHELLS, box("shelf_life: 2 h")],
        {},
        "there is too little time on Line; made any earlier, it would expire",
    ),
}


@pytest.mark.parametrize(("edits", "work", "reason"), CASES.values(), ids=CASES)
def test_each_reason(edits, work, reason):
    text = TWO_STAGES
    for old, new in edits:
        assert text.count(old) == 1
        text = text.replace(old, new)
    [row] = lateness(PlanView(planned(text, **work)))[0].rows
    assert row[-1].text == reason


def test_reasons_follow_yields_scrap_and_lead_times_through_the_stages():
    assert [row[-1].text for row in lateness(PlanView(factory_result()))[0].rows] == [
        "waits for Shell, which waits for Resin: its delivery comes Tue 3 Mar 02:00",
        "waits for Paint: too little is on order",
    ]


def test_a_shortage_is_not_asked_for_by_lateness():
    text = TWO_STAGES.replace(*box("demand: 1 per h")).replace('order "1"', "#")
    [row] = lateness(PlanView(planned(text)))[0].rows
    assert row[-1].text == "the objective does not count backorders"
