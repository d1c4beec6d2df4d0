"""Draws the text of machines that each have their own products."""

import datetime as dt
import random

from lotsmith.model.plant import TERMS

ODD_NAMES = ('"end"', '"e1 [Ä]"', '"e1 (Ä)"', '"8200-114 L"', '"1/2"" cap"', "Tür")
COLORS = ("white", "black", "red")


class Drawing:
    MACHINES = (1, 1, 1, 2, 2, 3)
    SLOTS = ((1, 10), (3, 7), (3, 6))  # The least and most for one machine, for two, and for more.
    SIZES = ((1, 2, 2, 3, 3, 3, 4), (1, 2, 2, 2, 3))  # The configurations of a single machine, and of one of several.

    def __init__(self, seed, machines, slots, configurations):
        self.random = random.Random(seed)
        count = machines or self.pick(*self.MACHINES)
        self.slots = slots or self.random.randint(*self.SLOTS[min(count, 3) - 1])
        self.minutes = self.pick(5, 5, 20, 360)  # With the longest, clock ranges repeat within the horizon.
        self.begin = dt.datetime(2026, 3, 2, self.pick(0, 6, 23), self.pick(0, 40))
        self.dated = self.chance(0.5)
        self.fractional = self.chance(0.3)
        self.no_backorders = self.chance(0.15)
        self.unused_names = list(ODD_NAMES)
        sizes = self.SIZES[count > 1]
        self.machines = {
            f"M{m}": [self.name(f"M{m}C{c}") for c in range(1, (configurations or self.pick(*sizes)) + 1)]
            for m in range(1, count + 1)
        }
        self.resources = self.pick((), ("crane",), ("crane",), ("crane", "setter")) if self.chance(count / 2) else ()
        self.own_kinds = self.pick((), (), (), ("warmup",), ("warmup",), ("warmup", "purge"))
        self.colors = set()
        self.last_rules = []

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, share):
        return self.random.random() < share

    def name(self, plain):
        return self.unused_names.pop() if self.unused_names and self.chance(0.1) else plain

    def quantity(self, least, most):
        return f"{self.random.randint(least, most) + (self.pick(0, 0.1, 0.25, 0.5) if self.fractional else 0):g}"

    def duration(self, least, most):
        slots = self.random.randint(least, most)
        part = self.pick(0, 0, 2) if slots else 0  # Two minutes short of whole slots, which is rounded up.
        return self.pick(f"{slots} slots", f"{slots * self.minutes - part} min")

    def text(self):
        start = f"{self.begin:%Y-%m-%d %H:%M}" if self.dated else f"{self.begin:%H:%M}"
        statements = [
            *self.preamble(f"horizon: {self.slots} slots; slot: {self.minutes} min; start: {start}"),
            block("defaults", self.sometimes({f"coverage: {self.duration(1, 3)}": 0.3, "holding_cost: 1": 0.3})),
            *(self.resource(name) for name in self.resources),
            *self.configurations(),
            *(self.machine(name) for name in self.machines),
            self.changeovers(),
            *self.states(),
            self.objective(),
            "require no backorders" * self.no_backorders,
            *self.further_statements(),
        ]
        self.random.shuffle(statements)
        return "\n".join(filter(None, statements)) + "\n"

    def preamble(self, time):
        return f"time {{ {time} }}", "attributes mold, color"

    def further_statements(self):
        return []

    def resource(self, name):
        return f"resource {name} {{ units: {self.pick(1, 1, 1, 2)} }}"

    def configurations(self):
        return [self.configuration(name, machine) for machine, names in self.machines.items() for name in names]

    def sometimes(self, chances):
        return [line for line, share in chances.items() if self.chance(share)]

    def configuration(self, name, machine):
        color = self.pick(*COLORS)
        self.colors.add(color)
        min_batch = self.min_batch()
        fields = [*self.mounting(name, machine), f"color: {color}"]
        fields += self.sometimes({f"min_batch: {min_batch}": 0.7})
        if not self.chance(0.2):
            return self.product(name, fields, name)
        stem = f"{machine}P{self.machines[machine].index(name)}"
        parts = [stem + side for side in "LRX"[: self.pick(2, 2, 3)]]
        mold = block(f"configuration {name}", [f"makes: {', '.join(parts)}", *fields])
        return "\n".join([mold, *(self.product(part, [], name) for part in parts)])

    def min_batch(self):
        return self.pick(self.duration(1, 3), self.duration(1, 3), f"{self.quantity(1, 7)} units")

    def mounting(self, name, machine):
        return [f"machine: {machine}", f"mold: {self.pick('Front', 'Rear', 7)}"]

    def product(self, name, fields, configuration):
        return block(f"product {name}", [*self.product_fields(configuration), *fields])

    def rate(self):
        rate = self.pick(f"{self.quantity(2, 5)} per slot", f"{self.quantity(2, 5)} per {self.minutes} min")
        if self.fractional and self.chance(0.3):
            rate = f"{self.random.randint(4, 11)} per 3 slots"
        return rate

    def product_fields(self, configuration):
        rate = self.rate()
        most = 1 if self.no_backorders else 3
        listed = ", ".join(self.quantity(0, most) for _ in range(self.slots + self.pick(0, 1, 3)))
        optional = {
            f"stock: {self.quantity(2, 8) if self.no_backorders else self.quantity(-3, 8)}": 0.9,
            f"buffer: {self.quantity(4, 14)}": 0.5,
            f"coverage: {self.pick(self.duration(1, 4), self.quantity(1, 6) + ' units')}": 0.6,
            f"demand: {self.pick(f'[{listed}]', f'[{listed}]', self.quantity(0, most) + ' per slot')}": 0.93,
            f"priority: {self.quantity(0, 3)}": 0.3,
            f"holding_cost: {self.quantity(0, 2)}": 0.4,
        }
        return [f"rate: {rate}", *self.sometimes(optional)]

    def any_names(self):
        return self.pick(*self.machines.values())

    def changeovers(self):
        if all(len(names) == 1 for names in self.machines.values()):
            return ""
        rules = [f"* -> *: {self.changeover_value()}", *self.changeover_rules()]
        return block("changeovers", rules + self.last_rules)

    def changeover_rules(self, names=None):
        for _ in range(self.random.randint(0, 4)):
            value = self.changeover_value()
            yield f"{self.selector(names)}: {self.pick(value, value, f'+ {value}', f'+ {value}', 'forbidden')}"

    def selector(self, names):
        source, target = self.random.sample([*(names or self.any_names()), "*"], 2)
        before, after = self.random.sample([*sorted(self.colors), "*"], 2)
        by_name = f"{source} -> {target}"
        return self.pick(by_name, by_name, "mold changes", "color changes", f"color {before} -> {after}")

    def changeover_value(self, least=0):
        optional = {f"cost {self.quantity(0, 9)}": 0.5, **{f"uses {name}": 0.7 for name in self.resources}}
        return ", ".join([self.duration(least, self.pick(1, 2)), *self.sometimes(optional)])

    def pattern(self, kind, names):
        if self.chance(0.6):
            return kind
        if kind == "changeover":
            return "changeover({}, {})".format(*self.random.sample([*names, "*"], 2))
        return f"{kind}({self.pick(*names)})"

    def states(self):
        def lasts():
            return f"{self.pick('at least', 'exactly')} {self.duration(1, 3)}"

        lines = self.sometimes({f"idle: at least {self.duration(1, 3)}": 0.2})
        lines += self.sometimes({f"idle({self.pick(*self.any_names())}): {lasts()}": 0.1})
        rules = []
        for kind in self.own_kinds:
            lines += [
                f"{kind}: {lasts()}",
                *self.sometimes({f"{kind}({self.pick(*self.any_names())}): {lasts()}": 0.3}),
            ]
            before, after = self.pick("idle", "changeover", "run"), self.pick("run", "run", "changeover", "idle")
            rules += [f"allow {before} -> {kind}", f"allow {kind} -> {after}"]
            rules += self.sometimes({f"forbid {before} -> {after}": 0.7 * (before != after)})
        for _ in range(self.pick(0, 0, 1, 2, 3)):
            names = self.any_names()
            before, after = self.random.sample(["run", "idle", "changeover", *self.own_kinds], 2)
            rules.append(
                f"{self.pick('allow', 'forbid')} {self.pattern(before, names)} -> {self.pattern(after, names)}"
            )
        return block("states", lines), block("transitions", rules)

    def machine(self, name):
        names = self.machines[name]
        kinds = ["run", "idle", *["changeover"] * (len(names) > 1), *self.own_kinds]
        return block(f"machine {name}", self.machine_lines(name, kinds))

    def machine_lines(self, name, kinds):
        names = self.machines[name]
        return [f"start: {self.start(names, kinds)}", *self.restrictions(names, kinds)]

    def start(self, names, kinds):
        kind = self.pick("any", "idle", *kinds)
        start = f"{kind}({self.pick(*names)})"
        if kind == "changeover":
            source, target = self.random.sample(names, 2)
            start = f"changeover({source}, {target})"
            self.last_rules.append(f"{source} -> {target}: {self.changeover_value(least=1)}")
        if self.chance(0.5):
            start += f" for {self.duration(0, 1 if kind in ('changeover', *self.own_kinds) else 3)}"
        return "any" if kind == "any" else start

    def restrictions(self, names, kinds):
        return self.state_rules(names, kinds)

    def state_rules(self, names, kinds):
        for _ in range(self.pick(0, 0, 0, 1, 1, 2)):
            verb, kind = self.pick(("require", "idle"), ("forbid", "changeover"), *[(None, self.pick(*kinds))] * 2)
            verb = verb or self.pick("require", "forbid", "forbid")
            yield f"{verb} {self.pattern(kind, names)} during {self.stretch()}"

    def stretch(self, earliest=2, longer=(0, 0, 1, 2)):
        return self.pick(*self.ranges(*self.moments(earliest, longer)))

    def moments(self, earliest, longer):
        first = self.random.randint(min(earliest, self.slots), self.slots)
        last = min(first + self.pick(*longer), self.slots)
        begin = self.begin + dt.timedelta(minutes=(first - 1) * self.minutes + self.pick(0, 0, 1, -1))
        end = self.begin + dt.timedelta(minutes=last * self.minutes + self.pick(0, 0, 1, -1))
        return first, last, begin, end

    def ranges(self, first, last, begin, end):
        forms = [f"slots {first} .. {last}", f"{begin:%H:%M} .. {end:%H:%M}"]
        return [*forms, *[f"{begin:%Y-%m-%d %H:%M} .. {end:%Y-%m-%d %H:%M}"] * self.dated]

    def objective(self):
        if self.chance(0.15):
            return ""
        return "minimize " + " then ".join(self.level() for _ in range(self.pick(1, 1, 1, 2, 3)))

    def level(self):
        """Weights are drawn freely, so cost is often not convex in net stock."""
        terms = [
            f"{'-' if term == 'final_stock' and self.chance(0.7) else '+'} {self.pick(0.1, 1, 1, 2.5, 7, 100)} {term}"
            for term in self.terms()
        ]
        return " ".join(terms).removeprefix("+ ")

    def terms(self):
        return self.random.sample(TERMS[:8], self.pick(1, 2, 3, 4, 7))


def block(head, lines):
    return "\n".join([f"{head} {{", *(f"  {line}" for line in lines), "}"]) if lines else ""
