"""Draws the text of whole factories."""

import datetime as dt

from tests.drawing.line import block
from tests.drawing.shop import ShopDrawing

# The share of factories that may have each feature.
SHARES = {
    "components": 0.55,
    "materials": 0.4,
    "receipts": 0.4,
    "lead_time": 0.35,
    "yield": 0.3,
    "startup_scrap": 0.3,
    "shelf_life": 0.4,
    "uses": 0.35,
    "batch_cost": 0.35,
    "away": 0.2,
    "cleaning": 0.35,
    "pins": 0.35,
    "orders": 0.45,
    "general rules": 0.1,
}


class FactoryDrawing(ShopDrawing):
    """A shop with features of a factory, each drawn independently of the others.

    Most leave out much of the shop. They then have more plans, and engines with a narrow scope take some of them.
    """

    MACHINES = (1, 1, 1, 1, 2, 2, 2, 2, 2, 3)
    SLOTS = ((3, 9), (4, 6), (3, 4))
    SIZES = ((1, 2, 2, 2, 3, 3), (1, 2, 2))

    def __init__(self, seed, machines, slots, configurations):
        super().__init__(seed, machines, slots, configurations)
        self.shop_share = self.pick(0.1, 0.4, 0.4, 1)
        self.leave_out_some_of_the_shop()
        richness = self.pick(0.4, 1, 1, 1.3)
        self.has = set(self.sometimes({feature: richness * share for feature, share in SHARES.items()}))
        self.materials = self.pick(["Resin"], ["Resin"], ["Resin", '"Clip 4/2"']) if "materials" in self.has else []
        self.products = []
        self.has_packs = self.has_packs or self.chance(0.2)
        self.has_tools = self.has_tools or "away" in self.has
        self.no_backorders = self.no_backorders and self.chance(0.8)
        if "uses" in self.has:
            self.resources = (*self.resources[:1], "operator")

    def leave_out_some_of_the_shop(self):
        nothing = {"period": None, "stores": (), "own_kinds": (), "resources": (), "inserts": ()}
        flags = "has_tools has_closures has_empty has_max_batch has_released has_packs runs_between_changeovers"
        for name, value in {**nothing, **dict.fromkeys(flags.split(), False)}.items():
            if not self.chance(self.shop_share):
                setattr(self, name, value)

    def states(self):
        return super().states() if self.own_kinds or self.chance(self.shop_share) else ()

    def state_rules(self, names, kinds):
        return super().state_rules(names, kinds) if self.chance(self.shop_share) else ()

    def sometimes_with(self, feature, lines, share):
        return self.sometimes(dict.fromkeys(lines, share)) if feature in self.has else []

    def when(self, earliest=0):
        """A slot's end, or a time near one. It may lie before the start or past the horizon."""
        slots = self.random.randint(min(earliest, self.slots), self.slots + self.pick(0, 0, 1))
        if not self.dated or self.chance(0.3):
            return f"{slots} slots"
        minutes = slots * self.minutes + self.pick(0, 0, 2, -2)
        if self.chance(0.1):
            minutes = self.pick(-2, -self.minutes, -3 * self.minutes)
        return f"{self.begin + dt.timedelta(minutes=minutes):%Y-%m-%d %H:%M}"

    def rounded_down(self, least, most):
        slots = self.random.randint(least, most)
        return self.pick(f"{slots} slots", f"{slots * self.minutes + 2} min")

    def configurations(self):
        """Products consume only those drawn before them, so the order is shuffled."""
        homes = self.random.sample(list(self.home.items()), len(self.home))
        return [self.configuration(name, machine) for name, machine in homes]

    def product(self, name, fields, configuration):
        text = super().product(name, fields, configuration)
        self.products.append(name)
        return text

    def product_fields(self, configuration):
        fields = dict(line.split(": ", 1) for line in super().product_fields(configuration))
        good_share = self.pick("80%", "0.5", "0.75", "96%")
        further = [
            *self.sometimes_with("lead_time", [("lead_time", self.duration(1, self.pick(1, 2, 3)))], 0.6),
            *self.sometimes_with("yield", [("yield", good_share)], 0.6),
            *self.sometimes_with("startup_scrap", [("startup_scrap", f"{self.quantity(1, 4)} units")], 0.6),
        ]
        fields.update(further)
        fields.update(self.shelf_life())
        if components := self.components():
            fields["consumes"] = ", ".join(components)
        return [f"{field}: {value}" for field, value in fields.items()]

    def components(self):
        earlier = self.random.sample(self.products, min(len(self.products), self.pick(1, 1, 2)))
        names = self.sometimes_with("components", earlier, 0.65) + self.sometimes(dict.fromkeys(self.materials, 0.6))
        return [self.pick("", "", "0.5 ", "0.5 ", "0.4 ", "2 ") + name for name in names]

    def shelf_life(self):
        if "shelf_life" not in self.has or self.chance(0.35):
            return {}
        fields = {"shelf_life": self.rounded_down(self.pick(0, 1, 1), 3)}
        fields.update(self.sometimes({("waste_cost", self.quantity(0, 3)): 0.5}))
        if self.chance(0.4):
            lots = [f"{self.quantity(1, 5)} aged {self.pick(1, 1, 2, 4)} slots" for _ in range(self.pick(1, 1, 2))]
            fields["stock"] = ", ".join(lots + self.sometimes({self.quantity(1, 6): 0.7}))
        return fields

    def material(self, name):
        fields = dict(
            self.sometimes({("stock", self.quantity(2, 16)): 0.9, ("holding_cost", self.quantity(0, 2)): 0.5})
        )
        fields.update(self.shelf_life())
        return f"material {name} {{ {'; '.join(f'{field}: {value}' for field, value in fields.items())} }}"

    def receipts(self):
        items = self.materials * self.pick(0, 1, 1, 2)
        if "receipts" in self.has:
            items += self.random.choices(self.products, k=self.pick(1, 2))
        return [f"receipt {{ item: {item}; quantity: {self.quantity(1, 9)}; at: {self.when()} }}" for item in items]

    def orders(self):
        """One statement, since orders that are due together are served in the file's order."""
        lines = []
        wanted = self.random.choices(self.products, k=2)
        for number in range(self.pick(1, 2, 3, 4) if "orders" in self.has else 0):
            fields = [f"product: {self.pick(*wanted)}", f"quantity: {self.quantity(1, 5)}", f"due: {self.when()}"]
            fields += self.sometimes({f"priority: {self.quantity(0, 4)}": 0.5})
            lines.append(block(self.pick("order", f'order "47{number}"'), fields))
        return "\n".join(lines)

    def further_statements(self):
        rule = f"forbid run({self.pick(*self.home)}) during {self.stretch()}"
        general_rules = self.sometimes_with("general rules", [rule], 1)
        return [*map(self.material, self.materials), *self.receipts(), self.orders(), *general_rules]

    def resource(self, name):
        if "uses" not in self.has:
            return super().resource(name)
        optional = {"calendar: Shifts": 0.1, f"only {self.pick(0, 0.5, 1)} during {self.stretch()}": 0.35}
        return block(f"resource {name}", [f"units: {self.pick(1, 1, 1.5, 2, 2)}", *self.sometimes(optional)])

    def amount_of(self, resource):
        return (self.pick("", "", "0.5 ", "0.5 ", "0.75 ", "1.5 ") if "uses" in self.has else "") + resource

    def run_uses(self):
        return ", ".join(map(self.amount_of, ["operator", *self.sometimes(dict.fromkeys(self.resources[:-1], 0.3))]))

    def mounting(self, name, machine):
        fields = super().mounting(name, machine)
        fields += self.sometimes_with("batch_cost", [f"batch_cost: {self.quantity(1, 9)}"], 0.7)
        if "uses" in self.has:
            fields += self.sometimes({f"uses: {self.run_uses()}": 0.8})
            fields += self.sometimes({f"uses on {each}: {self.run_uses()}": 0.2 for each in self.fitted(name)})
        return fields

    def mold_tools(self):
        if "away" not in self.has:
            return super().mold_tools()
        molds = dict.fromkeys(self.random.choices(list(self.mold.values()), k=self.pick(1, 1, 2)))
        return block("tools mold", [f"{mold}: away during {self.stretch()}" for mold in molds])

    def changeover_value(self, least=0):
        optional = {f"cost {self.quantity(0, 9)}": 0.5}
        optional.update({f"uses {self.amount_of(name)}": 0.5 for name in self.resources})
        clauses = self.sometimes(optional) + self.sometimes_with("cleaning", ["cleans"], 0.3)
        return ", ".join([self.duration(least, self.pick(1, 1, 2)), *clauses])

    def min_batch(self):
        """Where machines are cleaned, a batch of more than two slots could be an error."""
        return self.duration(1, 2) if "cleaning" in self.has else super().min_batch()

    def batch_length(self):
        return self.duration(1, 2) if "cleaning" in self.has else super().batch_length()

    def machine_lines(self, name, kinds):
        is_cleaned = "cleaning" in self.has and self.chance(0.8)
        lines = super().machine_lines(name, kinds + ["clean"] * is_cleaned)
        if is_cleaned:
            lines += self.cleaning()
        if "pins" in self.has and (name == "M1" or self.chance(0.25)):
            lines += self.pins(self.machines[name])
        return lines

    def cleaning(self):
        optional = {f"cost {self.quantity(0, 9)}": 0.6}
        optional.update({f"uses {self.amount_of(name)}": 0.4 for name in self.resources})
        clauses = [f"{self.duration(1, self.pick(1, 1, 2))} after {self.rounded_down(2, 3)} of run"]
        since = self.sometimes({f"since_cleaning: {self.pick(1, 1, 2, 2, 3, 4)} slots": 0.6})
        return [f"cleaning: {', '.join(clauses + self.sometimes(optional))}", *since]

    def pins(self, names):
        """Two pins of one configuration could overlap, which is an error, unless they take a half each."""
        if self.slots >= 5 and self.chance(0.15):
            name = self.pick(*names)
            halves = f"1 .. {self.slots // 2}", f"{self.slots // 2 + 1} .. {self.slots + self.pick(0, 2)}"
            return [f"pin {name} {self.pick(1, 1, 2)} slots during slots {half}" for half in halves]
        pinned = self.random.sample(names, min(len(names), self.pick(1, 1, 1, 1, 2)))
        return [f"pin {name} {self.batch_length()} {self.pin_time()}" for name in pinned]

    def pin_time(self):
        if self.chance(0.4):
            return f"at {self.when(earliest=self.pick(0, 2, 2))}"
        first, last, begin, end = self.moments(self.pick(1, 3, 3), (0, 1, 2, 3, 3))
        dates = [f"{begin:%Y-%m-%d %H:%M} .. {end:%Y-%m-%d %H:%M}"] * self.dated
        return "during " + self.pick(f"slots {first} .. {last}", *dates)

    def terms(self):
        """A term is mostly weighed where it has something to count."""
        counted = {"expired": "shelf_life", "batch_cost": "batch_cost", "lateness": "orders", "late_orders": "orders"}
        chances = {term: 0.6 if feature in self.has else 0.03 for term, feature in counted.items()}
        terms = super().terms()
        # Without a reason to make anything, most optima would be to idle.
        return terms + self.sometimes({**chances, "backorders": 0.5 * ("backorders" not in terms)})
