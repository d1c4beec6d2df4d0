"""Draws the text of small plants across the whole language. Every text loads; about one in five has no plan."""

import datetime as dt
import random

from lotsmith.model.plant import TERMS

ODD_NAMES = ('"end"', '"e1 [Ä]"', '"e1 (Ä)"', '"8200-114 L"', '"1/2"" cap"', "Tür")
COLORS = ("white", "black", "red")


def draw_text(seed, machines=None, slots=None, configurations=None):
    """The sizes, unless given, are small enough for `tests.enumeration`. `configurations` counts per machine."""
    return Drawing(seed, machines, slots, configurations).text()


class Drawing:
    def __init__(self, seed, machines, slots, configurations):
        self.random = random.Random(seed)
        count = machines or self.pick(1, 1, 1, 2, 2, 3)
        self.slots = slots or self.random.randint(*((1, 10), (3, 7), (3, 6))[min(count, 3) - 1])
        self.minutes = self.pick(5, 5, 20, 360)  # With the longest, clock ranges repeat within the horizon.
        self.begin = dt.datetime(2026, 3, 2, self.pick(0, 6, 23), self.pick(0, 40))
        self.dated = self.chance(0.5)
        self.fractional = self.chance(0.3)
        self.no_backorders = self.chance(0.15)
        self.unused_names = list(ODD_NAMES)
        sizes = (1, 2, 2, 3, 3, 3, 4) if count == 1 else (1, 2, 2, 2, 3)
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
            f"time {{ horizon: {self.slots} slots; slot: {self.minutes} min; start: {start} }}",
            "attributes mold, color",
            block("defaults", self.sometimes({f"coverage: {self.duration(1, 3)}": 0.3, "holding_cost: 1": 0.3})),
            *(f"resource {name} {{ units: {self.pick(1, 1, 1, 2)} }}" for name in self.resources),
            *(self.configuration(name, machine) for machine, names in self.machines.items() for name in names),
            *(self.machine(name) for name in self.machines),
            self.changeovers(),
            *self.states(),
            self.objective(),
            "require no backorders" * self.no_backorders,
        ]
        self.random.shuffle(statements)
        return "\n".join(filter(None, statements)) + "\n"

    def sometimes(self, chances):
        return [line for line, share in chances.items() if self.chance(share)]

    def configuration(self, name, machine):
        color = self.pick(*COLORS)
        self.colors.add(color)
        min_batch = self.pick(self.duration(1, 3), self.duration(1, 3), f"{self.quantity(1, 7)} units")
        fields = [f"machine: {machine}", f"mold: {self.pick('Front', 'Rear', 7)}", f"color: {color}"]
        fields += self.sometimes({f"min_batch: {min_batch}": 0.7})
        if not self.chance(0.2):
            return self.product(name, fields)
        stem = f"{machine}P{self.machines[machine].index(name)}"
        parts = [stem + side for side in "LRX"[: self.pick(2, 2, 3)]]
        mold = block(f"configuration {name}", [f"makes: {', '.join(parts)}", *fields])
        return "\n".join([mold, *(self.product(part, []) for part in parts)])

    def product(self, name, fields):
        rate = self.pick(f"{self.quantity(2, 5)} per slot", f"{self.quantity(2, 5)} per {self.minutes} min")
        if self.fractional and self.chance(0.3):
            rate = f"{self.random.randint(4, 11)} per 3 slots"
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
        return block(f"product {name}", [f"rate: {rate}", *self.sometimes(optional), *fields])

    def any_names(self):
        return self.pick(*self.machines.values())

    def changeovers(self):
        if all(len(names) == 1 for names in self.machines.values()):
            return ""
        rules = [f"* -> *: {self.changeover_value()}"]
        for _ in range(self.random.randint(0, 4)):
            value = self.changeover_value()
            rules.append(f"{self.selector()}: {self.pick(value, value, f'+ {value}', f'+ {value}', 'forbidden')}")
        return block("changeovers", rules + self.last_rules)

    def selector(self):
        source, target = self.random.sample([*self.any_names(), "*"], 2)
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
        kind = self.pick("any", "idle", *kinds)
        start = f"{kind}({self.pick(*names)})"
        if kind == "changeover":
            source, target = self.random.sample(names, 2)
            start = f"changeover({source}, {target})"
            self.last_rules.append(f"{source} -> {target}: {self.changeover_value(least=1)}")
        if self.chance(0.5):
            start += f" for {self.duration(0, 1 if kind in ('changeover', *self.own_kinds) else 3)}"
        lines = [f"start: {'any' if kind == 'any' else start}"]
        for _ in range(self.pick(0, 0, 0, 1, 1, 2)):
            verb, kind = self.pick(("require", "idle"), ("forbid", "changeover"), *[(None, self.pick(*kinds))] * 2)
            verb = verb or self.pick("require", "forbid", "forbid")
            lines.append(f"{verb} {self.pattern(kind, names)} during {self.stretch()}")
        return block(f"machine {name}", lines)

    def stretch(self):
        first = self.random.randint(min(2, self.slots), self.slots)
        last = min(first + self.pick(0, 0, 1, 2), self.slots)
        begin = self.begin + dt.timedelta(minutes=(first - 1) * self.minutes + self.pick(0, 0, 1, -1))
        end = self.begin + dt.timedelta(minutes=last * self.minutes + self.pick(0, 0, 1, -1))
        forms = [f"slots {first} .. {last}", f"{begin:%H:%M} .. {end:%H:%M}"]
        return self.pick(*forms, *[f"{begin:%Y-%m-%d %H:%M} .. {end:%Y-%m-%d %H:%M}"] * self.dated)

    def objective(self):
        if self.chance(0.15):
            return ""
        return "minimize " + " then ".join(self.level() for _ in range(self.pick(1, 1, 1, 2, 3)))

    def level(self):
        """Weights are drawn freely, so cost is often not convex in net stock."""
        terms = [
            f"{'-' if term == 'final_stock' and self.chance(0.7) else '+'} {self.pick(0.1, 1, 1, 2.5, 7, 100)} {term}"
            for term in self.random.sample(TERMS, self.pick(1, 2, 3, 4, 7))
        ]
        return " ".join(terms).removeprefix("+ ")


def block(head, lines):
    return "\n".join([f"{head} {{", *(f"  {line}" for line in lines), "}"]) if lines else ""
