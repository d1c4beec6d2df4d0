"""A program for release 0.2.0. It uses every public name, and its own names are words that later got a meaning.

It prints only what the plants decide, and nothing that depends on which of two equal plans a solver finds.
"""

import contextlib
import dataclasses
import datetime as dt
import io
import json
import pickle
import tempfile
import threading
from fractions import Fraction
from pathlib import Path

from scipy.optimize import milp

import lotsmith as ls
from lotsmith.cli import main

HERE = Path(__file__).parent
WORDS = """
    material materials receipt receipts bill consumes yield lead_time startup_scrap shelf_life waste_cost aged
    batch_cost away cleaning clean cleans since_cleaning pin pins lateness late_orders late waiting expired item
    component amount per arriving undated last net based drop most least operator uses after to of on at during
    priority quantity until tool scrap
"""
# Each name in braces is a role. A word takes the roles of one cast at a time, and the others keep the role's own name.
TEMPLATE = """
time {{ horizon: 8 slots; slot: 1 h }}
attributes {Attribute}, {Numbered}, {Tooling}
calendar {Calendar} {{ open 00:00 .. 07:00 }}
resource {Resource} {{ units: 1; calendar: {Calendar} }}
resource Crane {{ units: 1 }}
store {Store} {{ capacity: 30 }}
tools {Tooling} {{ {Tool}: 2 }}
defaults {{ rate: 4 per slot; holding_cost: 1; machine: {Machine}; {Numbered}: 2 }}
product {Product} {{
  {Attribute}: {Value}; {Tooling}: {Tool}; {Numbered}: 0.5
  demand: 1 per slot; store: {Store}; coverage: 2 h of {Calendar}; rate on {Machine}: 5 per slot
}}
product Part {{ demand: 1 per slot; stock: 3 }}
configuration {Configuration} {{ makes: Part; {Attribute}: Part }}
products from "parts.csv"
order {Order} {{ product: {Product}; quantity: 2; due: 2 slots; customer: {Order} }}
changeovers on {Machine} {{
  * -> *: 1 h, cost 1
  {Attribute} changes: + 0 min, cost 2, uses Crane, {Resource}
  {Attribute} {Value} -> *: + 0 min, cost 4, uses {Resource}
  {Numbered} 0.5 -> 2: + 0 min, cost 8
  {Product} -> {Configuration}: + 0 min, cost 16
  {Configuration} -> {Product}: forbidden
}}
states {{ {State}: exactly 1 slot; {State}({Product}): at least 2 slots }}
transitions {{ allow idle -> {State}; allow {State} -> run }}
machine {Machine} {{
  start: {State}({Product}) for 1 h
  calendar: {Calendar}
  released: {Product} 2 h, {Configuration} 3 h
  forbid {State}({Configuration}) during slots 1 .. 2
}}
minimize 10 backorders + uncovered + holding_cost + changeover_cost
"""
ROLES = "Product Configuration Machine Attribute Numbered Value State Resource Store Calendar Tooling Tool Order Column"
CASTS = (
    "Product Machine Attribute Value State Resource Store Calendar Order",
    "Configuration Numbered Tool Column",
    "Tooling State",
    "Column",
)


def plain(value):
    """A value as JSON, with the fields of a dataclass by name."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: plain(getattr(value, name)) for name in names if name not in ("origins", "diagnostics")}
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    return str(value) if isinstance(value, Fraction | dt.datetime | dt.time) else value


def outcome(result):
    return [result.status, result.objective, result.levels, ls.verify(result.plant, result.schedule).valid]


def cost_with(word, cast, folder):
    """The cost of one valid plan for the template, or None if the word cannot have those roles."""
    names = {each: each for each in ROLES.split()} | dict.fromkeys(cast.split(), word)
    (folder / "parts.csv").write_text(f"product,buffer,{names['Column']}\nPart,50,0.5\n")
    machine = names["Machine"]
    schedule = [
        ls.Segment(machine, names["State"], names["Product"], 1, 1),
        ls.Segment(machine, "run", names["Product"], 2, 3),
        ls.Segment(machine, "changeover", names["Configuration"], 4, 4, names["Product"]),
        ls.Segment(machine, "run", names["Configuration"], 5, 7),
        ls.Segment(machine, "closed", names["Configuration"], first=8, last=8),
    ]
    try:
        plant = ls.loads(TEMPLATE.format(**names), file="template.plant", folder=folder)
    except ls.PlantError:
        return None
    verdict = ls.verify(plant, schedule)
    return verdict.objective if verdict.valid and ls.loads(ls.dumps(plant)) == plant else None


def words_in_every_role(folder):
    found = {}
    for cast in CASTS:
        costs = {word: cost_with(word, cast, folder) for word in WORDS.split()}
        found[cast] = {word: cost for word, cost in costs.items() if cost is not None}
    return found


def built_by_position():
    start = dt.datetime(2026, 3, 2, 6)
    both = ("pin", "cleaning")
    week = ls.WeekRange(0, dt.time(6), 4, dt.time(22))
    noon = ls.ClockRange(dt.time(12), dt.time(13), (0, 1))
    early = ls.DateRange(start, start + dt.timedelta(hours=1))
    no_clean = ls.CalendarRule(False, ls.Pattern("clean", "yield", None), ls.SlotRange(1, 2))
    earlier = ls.PreviousBatches((ls.Batch("bill", 2), ls.Batch("yield", None)), 6)
    rates, costs = (("cleaning", 5),), (("pin", 0.25),)
    return ls.Plant(
        ls.Time(8, 3600, start, 2, 1),
        [
            ls.Product("yield", 4, 30, 2, 2, 0, (), 1, 2, 0.5, 0.5, rates, costs, "based", "aged", 2, False, 2),
            ls.Product("material", 3, None, 1, 0, 2, (0, 1, 0, 2, 0, 1, 0, 2), 0, 1, Fraction(1, 3)),
        ],
        [
            ls.Machine("pin", ls.State("run", "bill"), 1, [no_clean], "based", [], [], 2, False, earlier, False),
            ls.Machine("cleaning", ls.State("idle", ls.EMPTY, None), None, [], None, [early], [ls.Batch("yield", 2)]),
        ],
        [
            ls.Configuration("yield", ["yield"], both, 1, (("pin", 2),), 4, (("cleaning", 3),)),
            ls.Configuration("bill", ["material"], "pin", 1),
        ],
        [
            ls.Changeover("yield", "bill", 1, 3, ["operator"], False, None),
            ls.Changeover("bill", "yield", 1, 2, ["operator"]),
            ls.Changeover(ls.EMPTY, "yield", 1, 1, ["operator"], False, "cleaning"),
        ],
        [ls.Resource("operator", 2, "based", [ls.ResourceLimit(1, ls.SlotRange(1, 4))])],
        [ls.StateRule(ls.Pattern("clean"), 1, True)],
        [
            ls.TransitionRule(True, ls.Pattern("idle"), ls.Pattern("clean")),
            ls.TransitionRule(True, ls.Pattern("clean"), ls.Pattern("run")),
        ],
        [ls.Weights(10, 1, 0, 1, 1, 0, 0, 1, 0), ls.Weights(changeover_time=1)],
        False,
        "lead_time",
        (),
        {},
        [ls.Calendar("based", [ls.CalendarLine(True, week), ls.CalendarLine(False, noon)])],
        [ls.Tool("consumes", "away", ["yield"], 1)],
        [ls.Store("aged", 40)],
        [],
        True,
    ).with_orders([ls.Order("yield", 4, start + dt.timedelta(hours=5), "lateness", "late_orders")])


def solved(plant):
    told = []
    result = ls.solve(plant, "search", time_limit=60, gap=0, threads=1, seed=1, memory=None, progress=told.append)
    stop = threading.Event()
    stop.set()
    stopped = ls.solve(plant, start=result.schedule, stop=stop)
    by_highs = ls.solve(plant=plant, backend="highs", formulation="flow", cuts=False, warm_start=False, time_limit=None)
    values = [each.objective for each in told if each.level == 0 and each.objective is not None]
    return {
        "plant": plain(plant),
        "search": outcome(result),
        "highs": outcome(by_highs),
        "stopped": stopped.levels,
        "result": [isinstance(result, ls.Result), result.backend, result.bound, result.bounds, result.gap],
        "progress": [all(isinstance(each, ls.Progress) for each in told), min(values)],
        "program": [by_highs.program.formulation, by_highs.program.columns > 0],
        "pickled": pickle.loads(pickle.dumps(result)).levels,
    }


def checked(plant, folder):
    verdict = ls.verify(plant, HERE / "result-2.json")
    stricter = dataclasses.replace(
        plant,
        stores=[ls.Store("receipts", 20)],
        products=[dataclasses.replace(each, buffer=8) if each.name == "pin" else each for each in plant.products],
        configurations=[dataclasses.replace(each, max_batch=2) for each in plant.configurations],
    )
    broken = ls.verify(plant=stricter, schedule=verdict.schedule)
    with_gap = ls.verify(plant, verdict.schedule[1:])
    result = ls.Result(plant, "feasible", "mine", 0.0, verdict.objective, None, (), {}, verdict.schedule)
    again = ls.solve(plant, start=verdict.schedule, time_limit=0)
    written = []
    for name in ("plan.json", "plan.csv", "plan.xlsx"):
        ls.write_result(again, folder / name, shifts=None)
        written.append(ls.verify(plant, folder / name).objective)
    return {
        "verdict": [isinstance(verdict, ls.Verdict), verdict.valid, verdict.objective, plain(verdict.levels)],
        "terms": plain(dict(verdict.terms)),
        "schedule": plain(verdict.schedule),
        "broken": [broken.valid, broken.objective],
        "violations": sorted(
            [each.rule, each.slot, each.machine or "", bool(each.message)] for each in broken.violations
        ),
        "with_gap": with_gap.valid,
        "orders": [[isinstance(each, ls.Fulfilment), plain(each), each.to_dict()] for each in result.orders],
        "written": written,
        "by_position": plain([ls.Progress(1.0, 0.5, 1, "pin"), ls.Verdict((), {"backorders": 1}, (1,), ())]),
    }


def replanned(plant):
    down = ls.MachineState("cleaning", None, None, None, "+1h")
    first = ls.replan(plant, HERE / "result-2.json", dt.time(8), stock={"pin": 2}, machines=[down], freeze="1h")
    second = ls.replan(
        plant=plant,
        previous=HERE / "replan-2.json",
        now="+2h",
        machines=["pin: down until +1h"],
        release=dt.timedelta(hours=1),
        withdraw=["cleaning"],
        change_cost=None,
        backend="search",
        time_limit=60,
        gap=0,
        threads=1,
        seed=0,
        progress=lambda progress: None,
    )
    return [
        [isinstance(each, ls.Replan), outcome(each.result), each.overlap, each.to_dict()["opening"]]
        for each in (first, second)
    ]


def with_scipy(program: ls.Program, request: ls.Request) -> ls.Answer:
    rows = (program.matrix, program.row_lower, program.row_upper)
    options = {"time_limit": request.seconds, "mip_rel_gap": request.relative_gap}
    bounds = (program.lower, program.upper)
    found = milp(program.cost, integrality=program.integer, bounds=bounds, constraints=rows, options=options)
    return ls.Answer(found.x, found.mip_dual_bound, False, found.message)


def opened(plant, folder):
    model = ls.compile(plant, "flow", cuts=False, level=1, time_limit=60, progress=None)
    late = model.running("yield", machine="cleaning", slots=range(5, 9))
    extra = model.add_variable("amount", lower=0, upper=9, integer=True)
    rule = model.changeovers(None, "yield", machine="cleaning") + late <= extra
    model.add_constraint(rule, "pin")
    model.add_constraint(model.on_hand("material", slots=8) - model.backlog("material", slots=[8]) >= 4)
    model.add_to_objective(3 * extra + model.term("idle_time") / 2, 1)
    result = model.solve("highs", warm_start=False, time_limit=60, threads=1)
    model.write(folder / "model.lp")
    backend = ls.Backend(with_scipy, "scipy", "pip install scipy")
    return {
        "kinds": [isinstance(model, ls.Compiled), isinstance(late, ls.Expression), isinstance(rule, ls.Constraint)],
        "result": [result.status, result.levels, model.value(extra, result) == result.details["variables"]["amount"]],
        "written": "amount" in (folder / "model.lp").read_text(),
        "backend": [backend.package, backend.install, ls.Request(float("inf"), 0.01).relative_gap],
    }


def studied(plant, folder):
    swept = ls.sweep(plant, {"rate.yield": ["100%", "50%"]}, backend="search", jobs=1, journal=folder / "sweep.jsonl")
    compared = ls.compare(plant, ["highs"], ["flow"], cuts=False, jobs=1, journal=folder / "compare.jsonl")
    days = ls.simulate(plant, runs=2, noise=0, scrap="0min", every="8h", batch="2h", jobs=1, journal=folder / "days")
    made = ls.generate(3, slots=24, machines=1, seed=1)
    return {
        "sweep": [isinstance(swept, ls.Sweep), [[point.values, point.objective] for point in swept.points]],
        "compare": [isinstance(compared, ls.Comparison), len(compared.runs), compared.disagreements],
        "simulate": [isinstance(days, ls.Simulation), len(days.days), dict.fromkeys(days.to_dict(), True)],
        "generate": [isinstance(made, ls.Generated), made.recipe, plain(made.plant.products)],
    }


def refused():
    try:
        ls.loads("time { horizon: 2 h; slot: 1 h }\nproduct pin { rate: 5 }\nmachine bill { start: any }", file="net")
    except ls.LotsmithError as error:
        first = error.diagnostics[0]
        place = {name: first.to_dict()[name] for name in ("severity", "code", "file", "line", "column")}
        return [isinstance(error, ls.PlantError), isinstance(first, ls.Diagnostic), place]


def command(*arguments, values):
    """The exit status, the names of all fields, and the values of some."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main([*map(str, arguments), "--json"])
    document = json.loads(printed.getvalue())
    return [status, dict.fromkeys(document, True) | {name: document[name] for name in values.split()}]


def commands(file):
    plan = HERE / "plan-2.xlsx"
    highs = ("--backend", "highs", "--no-cuts", "--no-warm-start")
    return {
        "check": command("check", file, "--show", "changeovers", values="show"),
        "solve": command("solve", file, *highs, values="format status objective bound gap levels time opening"),
        "verify": command("verify", file, plan, values="valid objective levels terms violations orders schedule"),
        "replan": command(
            "replan",
            file,
            "--previous",
            plan,
            "--now",
            "09:00",
            values="status objective bound gap levels time opening",
        ),
        "compile": command("compile", file, "--no-cuts", values="held"),
    }


def shop():
    return ls.load(HERE / "words-3.plant", tables=None)


# Each is given a folder for its files.
PARTS = {
    "names": lambda folder: dict.fromkeys(ls.__all__, True),
    "roles": words_in_every_role,
    "dumped": lambda folder: ls.loads(ls.dumps(shop())) == shop(),
    "built": lambda folder: solved(built_by_position()),
    "shop": lambda folder: solved(shop()),
    "checked": lambda folder: checked(shop(), folder),
    "replanned": lambda folder: replanned(shop()),
    "opened": lambda folder: opened(built_by_position(), folder),
    "studied": lambda folder: studied(built_by_position(), folder),
    "refused": lambda folder: refused(),
    "commands": lambda folder: commands(HERE / "words-3.plant"),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps({name: part(Path(scratch)) for name, part in PARTS.items()}))
