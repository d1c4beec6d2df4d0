"""Draws the text of whole shops."""

import datetime as dt

from tests.drawing.line import Drawing, block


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
            yield self.mold_tools()
        if self.inserts:
            yield f"tools insert {{ Core: {max(len(self.machines) - 1, 1)} }}"
        for name in self.stores:
            yield f"store {name} {{ capacity: {self.quantity(0, 5 * len(self.home))} }}"
        yield block("calendar Shifts", self.calendar_lines())
        # This one opens again, so that coverage does not look ahead without end.
        yield f"calendar Trucks {{ closed {self.stretch(longer=(0,))} }}"

    def mold_tools(self):
        return "tools mold" + self.pick("", "", f" {{ {self.pick(*self.mold.values())}: 2 }}")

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

    def batch_length(self):
        return self.pick(self.duration(1, 3), "1 slots", f"{self.quantity(1, 6)} units")

    def restrictions(self, names, kinds):
        yield from super().restrictions(names, kinds)
        if self.has_released and self.chance(0.7):
            lengths = (self.batch_length() for _ in range(3))
            batches = [f"{self.pick(*names)} {length}" for length in lengths]
            yield f"released: {', '.join(batches[: self.pick(1, 1, 2, 3)])}"
        if self.has_closures:
            yield from self.sometimes({"calendar: Shifts": 0.4, f"closed during {self.stretch(1)}": 0.5})
