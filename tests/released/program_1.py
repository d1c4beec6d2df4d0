"""A program for release 0.1.0. It passes every field by position, and its names are words that later got a meaning."""

import datetime as dt
import json
from dataclasses import replace
from pathlib import Path

import lotsmith as ls

NAMES = ["empty", "closed", "store", "pack"]
plant = ls.Plant(
    ls.Time(8, 1800, dt.datetime(2026, 3, 2, 6)),
    [ls.Product(name, 4, 20, place + 1, 1, 0, (), 0.5, 2, 0.25) for place, name in enumerate(NAMES)],
    [
        ls.Machine(
            "on",
            ls.State("idle", "empty"),
            None,
            [
                ls.CalendarRule(False, ls.Pattern("run", "closed"), ls.SlotRange(1, 2)),
                ls.CalendarRule(False, ls.Pattern("closed"), ls.ClockRange(dt.time(9), dt.time(10))),
                ls.CalendarRule(
                    False, ls.Pattern("changeover"), ls.DateRange(dt.datetime(2026, 3, 2, 9), dt.datetime(2026, 3, 3))
                ),
            ],
        )
    ],
    [ls.Configuration("tools", ["store", "pack"], "on", 2)],
    [
        ls.Changeover(source, target, 1, 3, ["calendar"], False)
        for source in ("empty", "closed", "tools")
        for target in ("empty", "closed", "tools")
        if source != target
    ],
    [ls.Resource("calendar", 1)],
    [ls.StateRule(ls.Pattern("closed"), 1, True)],
    [
        ls.TransitionRule(False, ls.Pattern("idle"), ls.Pattern("run")),
        ls.TransitionRule(True, ls.Pattern("idle"), ls.Pattern("closed")),
        ls.TransitionRule(True, ls.Pattern("closed"), ls.Pattern("run")),
    ],
    [ls.Weights(10, 1, 0, 1, 1, 0, 0)],
    False,
    "period",
)
faster = replace(plant, products=[replace(product, rate=8) for product in plant.products])
words = ls.load(Path(__file__).with_name("words.plant"))

found = {"machines": [configuration.machine for configuration in words.configurations]}
for name, each in (("built", plant), ("faster", faster), ("words", words)):
    result = ls.solve(each, backend="highs", warm_start=False, threads=1, time_limit=60)
    verdict = ls.verify(each, result.schedule)
    found[name] = [result.status, float(result.objective), verdict.valid, ls.loads(ls.dumps(each)) == each]
found["changeovers"] = [[way.source, way.target, way.slots, way.cost, way.uses] for way in words.changeovers]
found["diagnostics"] = [diagnostic.code for diagnostic in words.diagnostics]
print(json.dumps(found))
