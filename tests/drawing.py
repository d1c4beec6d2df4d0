"""Draws the text of small plants across the whole language. Every text loads; about one in five has no plan."""

import datetime as dt
import random
from dataclasses import replace

from lotsmith import Batch, PreviousBatches, loads
from lotsmith.model.plant import TERMS

ODD_NAMES = ('"end"', '"e1 [Ä]"', '"e1 (Ä)"', '"8200-114 L"', '"1/2"" cap"', "Tür")
COLORS = ("white", "black", "red")


def draw_text(seed, machines=None, slots=None, configurations=None, shop=False):
    """The sizes, unless given, are small enough for `tests.enumeration`. `configurations` counts per machine.

    With `shop`, the plant may also have a choice of machines, tools, working time, periods, stores and rules on
    batches.
    """
    return (ShopDrawing if shop else Drawing)(seed, machines, slots, configurations).text()


def draw_plant(seed, **options):
    """The plant of `draw_text`. Some shops are also under way, as only a replan has them."""
    plant, chance = loads(draw_text(seed, **options)), random.Random(f"under way {seed}")
    if not options.get("shop") or chance.random() < 0.6:
        return plant
    levels = [replace(level, plan_changes=chance.choice((0, 1, 2.5, 40))) for level in plant.objective]
    return replace(plant, machines=[under_way(plant, m, chance) for m in plant.machines], objective=levels)


def under_way(plant, machine, chance):
    start, slots = machine.start, plant.time.slots
    if start and start.kind == "run" and chance.random() < 0.6:
        machine = replace(machine, opening_batch=(machine.elapsed or 0) + chance.randint(1, 3))
    elif start and start.configuration and start.kind not in ("run", "changeover") and plant.run_between_changeovers:
        machine = replace(machine, owes_run=chance.random() < 0.7)
    if chance.random() < 0.35:
        return machine
    names = [mold.name for mold in plant.configurations_on(machine.name)]
    batches = [Batch(chance.choice(names), chance.randint(1, 3)) for _ in range(chance.randint(0, 2 + slots // 6))]
    batches += [Batch(chance.choice(names), None)] * (chance.random() < 0.3)
    return replace(machine, previous=PreviousBatches(tuple(batches), chance.choice((slots, chance.randint(1, slots)))))


class Drawing:
    MACHINES = (1, 1, 1, 2, 2, 3)
    SLOTS = ((1, 10), (3, 7), (3, 6))  # The least and most for one machine, for two, and for more.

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
            *self.preamble(f"horizon: {self.slots} slots; slot: {self.minutes} min; start: {start}"),
            block("defaults", self.sometimes({f"coverage: {self.duration(1, 3)}": 0.3, "holding_cost: 1": 0.3})),
            *(self.resource(name) for name in self.resources),
            *self.configurations(),
            *(self.machine(name) for name in self.machines),
            self.changeovers(),
            *self.states(),
            self.objective(),
            "require no backorders" * self.no_backorders,
        ]
        self.random.shuffle(statements)
        return "\n".join(filter(None, statements)) + "\n"

    def preamble(self, time):
        return f"time {{ {time} }}", "attributes mold, color"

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
        return block(f"machine {name}", [f"start: {self.start(names, kinds)}", *self.restrictions(names, kinds)])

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
            for term in self.random.sample(TERMS[:8], self.pick(1, 2, 3, 4, 7))
        ]
        return " ".join(terms).removeprefix("+ ")


class ShopDrawing(Drawing):
    """Each feature of a whole shop is drawn independently of the others, so they come in every combination."""

    MACHINES = (1, 2, 2, 2, 2, 3)
    SLOTS = ((1, 9), (3, 6), (3, 4))

    def __init__(self, seed, machines, slots, configurations):
        super().__init__(seed, machines, slots, configurations)
        self.home = {name: machine for machine, names in self.machines.items() for name in names}
        if self.chance(0.7):
            for names in self.machines.values():
                others = [name for name in self.home if name not in names]
                most = configurations or max(4 - len(self.machines), 1, len(names)) - len(names) + 1
                names += self.random.sample(others, min(self.random.randint(0, most), len(others)))
        molds = ["Front", "Rear", "7", *(f"Mold{number}" for number in range(4, len(self.home)))]
        self.mold = {name: self.pick(*molds) for name in self.home}
        self.has_tools, self.molds_in_use = self.chance(0.5), set()
        self.inserts = {name for name in self.home if self.chance(0.4)} if self.chance(0.15) else set()
        self.has_closures, self.has_empty = self.chance(0.6), self.chance(0.5)
        divisors = [slots for slots in range(2, self.slots + 1) if self.slots % slots == 0]
        self.period = self.pick(*divisors) if divisors and self.chance(0.35) else None
        self.stores = self.pick((), (), (), ("Hall",), ("Hall",), ("Hall", "Yard"))
        self.has_cycle_times = self.chance(0.2)
        self.has_packs, self.has_max_batch, self.has_released, self.runs_between_changeovers = (
            self.chance(0.3) for _ in range(4)
        )

    def preamble(self, time):
        yield f"time {{ {time}{f'; period: {self.period} slots' if self.period else ''} }}"
        yield "attributes mold, color, insert"
        yield "require run between changeovers" * self.runs_between_changeovers
        if self.has_tools:
            yield "tools mold" + self.pick("", "", f" {{ {self.pick(*self.mold.values())}: 2 }}")
        if self.inserts:
            yield f"tools insert {{ Core: {max(len(self.machines) - 1, 1)} }}"
        for name in self.stores:
            yield f"store {name} {{ capacity: {self.quantity(0, 5 * len(self.home))} }}"
        yield block("calendar Shifts", self.calendar_lines())
        # This one opens again, so that coverage does not look ahead without end.
        yield f"calendar Trucks {{ closed {self.stretch(longer=(0,))} }}"

    def calendar_lines(self):
        if self.chance(0.6):
            return [f"closed {self.stretch(1)}", *self.sometimes({f"open {self.stretch(1)}": 0.3})]
        since = self.begin - dt.timedelta(minutes=self.pick(0, 0, 30))
        until = self.begin + dt.timedelta(minutes=min(self.minutes * self.slots * self.pick(3, 4, 5) // 4, 22 * 60))
        days = [f"Mon .. Fri {since:%H:%M} .. {until:%H:%M}", "Sun .. Mon", "2026-03-02 .. 2026-03-04"]
        first = self.pick(f"{since:%H:%M} .. {until:%H:%M}", *days * self.dated)
        return [f"open {first}", *self.sometimes({f"{verb} {self.stretch(1)}": 0.4 for verb in ("closed", "open")})]

    def ranges(self, first, last, begin, end):
        weekly = [f"{begin:%a %H:%M} .. {end:%a %H:%M}", f"{begin:%a %H:%M} .. {end:%H:%M}"]
        return [*super().ranges(first, last, begin, end), *weekly * self.dated]

    def resource(self, name):
        optional = {"calendar: Shifts": 0.25, f"only {self.pick(0, 0, 1)} during {self.stretch(1)}": 0.4}
        return block(f"resource {name}", [f"units: {self.pick(1, 1, 2)}", *self.sometimes(optional)])

    def configurations(self):
        return [self.configuration(name, machine) for name, machine in self.home.items()]

    def rate(self):
        """Rates from cycle times have only a tiny common divisor."""
        if self.has_cycle_times:
            return f"{self.random.randint(2, 5)} per {self.pick(0.97, 1.03, 1.03)} slots"
        return super().rate()

    def pattern(self, kind, names):
        return super().pattern(kind, [*names, *["empty"] * (self.has_empty and kind in ("idle", "changeover"))])

    def fitted(self, name):
        return [machine for machine, names in self.machines.items() if name in names]

    def mounting(self, name, machine):
        fields = [f"machine: {', '.join(self.fitted(name))}", f"mold: {self.mold[name]}"]
        fields += ["insert: Core"] * (name in self.inserts)
        return fields + self.sometimes({f"min_batch on {m}: {self.min_batch()}": 0.2 for m in self.fitted(name)})

    def configuration(self, name, machine):
        """A maximum is drawn with its minimum, since one below that is an error."""
        text = super().configuration(name, machine)
        if not (self.has_max_batch and self.chance(0.7)):
            return text
        least, (head, *lines) = self.pick(1, 1, 2), (line for line in text.split("\n") if "min_batch" not in line)
        fields = [f"min_batch: {least} slots", f"max_batch: {self.max_batch(least)}"]
        fields += self.sometimes({f"max_batch on {m}: {self.max_batch(least)}": 0.2 for m in self.fitted(name)})
        return "\n".join([head, *(f"  {field}" for field in fields), *lines])

    def max_batch(self, least):
        slots = least + self.pick(0, 0, 1, 2)
        return self.pick(f"{slots} slots", f"{slots * self.minutes + 2} min")

    def product_fields(self, configuration):
        fields = dict(line.split(": ", 1) for line in super().product_fields(configuration))
        optional = {("unit_cost", self.quantity(0, 3)): 0.5, ("coverage", f"{self.duration(1, 3)} of Trucks"): 0.15}
        for machine in self.fitted(configuration):
            optional[f"rate on {machine}", self.rate()] = 0.35
            optional[f"unit_cost on {machine}", self.quantity(0, 3)] = 0.2
        if self.has_packs:
            optional["pack", f"{self.quantity(1, 8)} units"] = 0.65
        if self.period:
            most = self.period * (1 if self.no_backorders else 3)
            listed = ", ".join(self.quantity(0, most) for _ in range(self.slots // self.period + self.pick(0, 1)))
            optional["demand", f"{self.pick(f'[{listed}]', self.quantity(0, most))} per period"] = 0.5
        fields.update(self.sometimes(optional))
        if self.stores and self.chance(0.75):
            fields.update([("store", self.pick(*self.stores)), *self.sometimes({("space", self.pick(0.5, 2, 3)): 0.4})])
        return [f"{field}: {value}" for field, value in fields.items()]

    def changeovers(self):
        """One statement, since the order of the blocks matters."""
        last_rules, self.last_rules = self.last_rules, []
        blocks = [super().changeovers()]
        for machine, names in self.machines.items():
            rules = [*self.changeover_rules(names)] if len(names) > 1 and self.chance(0.3) else []
            blocks.append(block(f"changeovers on {machine}", rules + self.empty_rules(names, 0.15)))
        blocks.append(block("changeovers", self.empty_rules(self.any_names(), 0.5) + last_rules))
        return "\n".join(filter(None, blocks))

    def empty_rules(self, names, share):
        into, out_of = (self.pick("*", "*", self.pick(*names)) for _ in range(2))
        rules = f"empty -> {into}: {self.changeover_value()}", f"{out_of} -> empty: {self.changeover_value(least=1)}"
        return self.sometimes(dict.fromkeys(rules, share * self.has_empty))

    def start(self, names, kinds):
        """Starts seldom share a mold, since that leaves no plan."""
        free = [name for name in names if self.mold[name] not in self.molds_in_use or self.chance(0.05)]
        if not free or (self.has_empty and self.chance(0.35)):
            return "empty"
        if self.has_empty and self.chance(0.15):
            source, target = self.random.sample([name := self.pick(*free), "empty"], 2)
            self.molds_in_use.update([self.mold[name]] * self.has_tools)
            self.last_rules.append(f"{source} -> {target}: {self.changeover_value(least=1)}")
            return f"changeover({source}, {target}) for {self.duration(0, 1)}"
        chosen = self.random.sample(free, min(len(free), self.pick(1, 2)))
        self.molds_in_use.update(self.mold[name] for name in chosen if self.has_tools)
        return super().start(chosen, [kind for kind in kinds if kind != "changeover" or len(chosen) > 1])

    def restrictions(self, names, kinds):
        yield from super().restrictions(names, kinds)
        if self.has_released and self.chance(0.7):
            lengths = (self.pick(self.duration(1, 3), "1 slots", f"{self.quantity(1, 6)} units") for _ in range(3))
            batches = [f"{self.pick(*names)} {length}" for length in lengths]
            yield f"released: {', '.join(batches[: self.pick(1, 1, 2, 3)])}"
        if self.has_closures:
            yield from self.sometimes({"calendar: Shifts": 0.4, f"closed during {self.stretch(1)}": 0.5})


def block(head, lines):
    return "\n".join([f"{head} {{", *(f"  {line}" for line in lines), "}"]) if lines else ""
