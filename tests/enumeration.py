"""The optimum of a small plant by trying every plan, in exact arithmetic, and the same judgement of a given plan.

It reads only the Plant's fields and follows the manual's wording: no code is shared with the IR, the checker or the
plant's clock. Plans are grown slot by slot, and those that reach the same situation share a future.
"""

from collections import Counter
from fractions import Fraction
from functools import cache
from math import lcm
from operator import add

from lotsmith import loads
from lotsmith.model.plant import State
from tests.calendars import is_open, overlaps
from tests.drawing import draw_text

ALLOWED_BY_DEFAULT = {"run": ("idle", "changeover"), "idle": ("run", "changeover"), "changeover": ("run", "idle")}
EMPTY = ""


@cache
def drawn(seed, **options):
    """A drawn plant and its optimum."""
    plant = loads(draw_text(seed, **options))
    return plant, optimum(plant)


def optimum(plant, plan=None):
    """The value of each level in a best plan, or None if there is no plan.

    Given a `plan`, which lists each machine's state in each slot, no other is tried.
    """
    machines = [MachineSteps(plant, machine, plan and plan[machine.name]) for machine in plant.machines]
    if plant.tools or plant.stores or any(len(fitted(mount)) > 1 for mount in plant.configurations):
        return min(best_by_resource_use(plant, machines, remember=False).values(), default=None)
    # Machines that share only resources are tried one by one, which is far quicker.
    best, fits = {(): cost_of(plant)}, limits_of(plant)
    for machine in machines:
        plans = best_by_resource_use(plant, [machine], remember=True)
        best = least(
            (tuple(sorted(held + more)), plus(cost, extra))
            for held, cost in best.items()
            for more, extra in plans.items()
            if fits(held + more)
        )
    return min(best.values(), default=None)


def best_by_resource_use(plant, machines, remember):
    """The least cost for each set of (resource, slot) held. Without `remember` there is only the empty set."""
    stock, fits = Stock(plant, machines), cache(limits_of(plant))
    situations = {((), (0,) * len(stock.products), ()): cost_of(plant)}
    for machine in machines:
        situations = {
            ((*at, start), *rest): cost for (at, *rest), cost in situations.items() for start in machine.starts
        }
    for slot in range(1, plant.time.slots + 1):
        for m, machine in enumerate(machines):
            situations = least(
                (((*at[:m], following, *at[m + 1 :]), stock.after(made, m, running), held + holds), plus(cost, extra))
                for (at, made, held), cost in situations.items()
                for following, running, holds, extra in machine.steps(slot, *at[m])
                if not holds or fits(held + holds)
            )
        situations = least(
            ((at, made, held if remember else ()), plus(cost, extra))
            for (at, made, held), cost in situations.items()
            if (extra := stock.cost(slot, made)) is not None
        )
    return least((held, cost) for (*_, held), cost in situations.items())


def limits_of(plant):
    """Tells whether there is enough of everything for a list of (resource or tool, slot)."""

    @cache
    def there_are(name, slot):
        if isinstance(name, int):
            return plant.tools[name].copies
        resource = next(resource for resource in plant.resources if resource.name == name)
        if not is_open(plant.time, calendar_lines(plant, resource.working_time), slot):
            return 0
        return min(
            [resource.units, *(only.units for only in resource.limits if overlaps(plant.time, only.during, slot))]
        )

    return lambda held: all(count <= there_are(*thing) for thing, count in Counter(held).items())


def least(pairs):
    best = {}
    for key, cost in pairs:
        if (known := best.setdefault(key, cost)) is not cost and cost < known:
            best[key] = cost
    return best


def plus(cost, extra):
    return tuple(map(add, cost, extra)) if any(extra) else cost


def cost_of(plant, **terms):
    """Each level's value. Time in a state that the objective has no term for is free."""
    values = (sum(getattr(level, term, 0) * amount for term, amount in terms.items()) for level in plant.objective)
    return tuple(int(value) if value.denominator == 1 else value for value in values)


def matches(pattern, state):
    named = ((pattern.configuration, state.configuration), (pattern.source, state.source))
    return pattern.kind == state.kind and all(wanted in (None, name) for wanted, name in named)


def fitted(configuration):
    return [configuration.machine] if isinstance(configuration.machine, str) else configuration.machine


def calendar_lines(plant, name):
    return [
        (line.open, line.during) for calendar in plant.calendars if calendar.name == name for line in calendar.lines
    ]


class MachineSteps:
    """What one machine can do in each slot. It is at a state, given by its number, with open slots still owed."""

    def __init__(self, plant, machine, plan):
        self.plant, self.machine, self.plan = plant, machine, plan
        self.mounts = {c.name: c for c in plant.configurations if machine.name in fitted(c)}
        self.changeovers = self.list_changeovers()
        kinds = {"run", "idle", *(rule.pattern.kind for rule in plant.states)}
        self.states = [State(kind, name) for kind in sorted(kinds) for name in self.mounts]
        self.states += [State("idle", EMPTY), *self.changeovers]
        self.lines = calendar_lines(plant, machine.working_time) + [(False, during) for during in machine.closed]
        starts = [machine.start] if machine.start else [State("idle", name) for name in self.mounts]
        self.starts = [(self.states.index(start), self.owed_at_start(start)) for start in starts]
        self.steps = cache(self.steps)

    def list_changeovers(self):
        """The allowed ones. A machine's own rule beats the general one."""
        names = (*self.mounts, EMPTY)
        stated = {
            State("changeover", way.target, way.source): way
            for owner in (None, self.machine.name)
            for way in self.plant.changeovers
            if way.machine == owner and way.source in names and way.target in names
        }
        ways = {state: (way.slots, way.cost, way.uses) for state, way in stated.items() if not way.forbidden}
        for target in self.mounts:
            if State("changeover", target, EMPTY) not in stated:
                into = [ways.get(State("changeover", target, source)) for source in self.mounts]
                longest = max(filter(None, into), key=lambda way: way[:2], default=(0, 0, ()))
                ways[State("changeover", target, EMPTY)] = longest
        return ways

    def is_open(self, slot):
        return is_open(self.plant.time, self.lines, slot)

    def owed_at_start(self, start):
        return 0 if self.machine.elapsed is None else max(self.lasts(start)[0] - self.machine.elapsed, 0)

    def lasts(self, state):
        if state.kind == "run":
            mount = self.mounts[state.configuration]
            return dict(mount.min_batch_on).get(self.machine.name, mount.min_batch), False
        if state.kind == "changeover":
            return self.changeovers[state][0], True
        rules = [(rule.slots, rule.exact) for rule in self.plant.states if matches(rule.pattern, state)]
        return rules[-1] if rules else (1, False)

    def steps(self, slot, number, owed):
        """Where the machine may be after the slot, with what it ran, what it held, and the cost apart from stock."""
        state = self.states[number]
        if not self.is_open(slot):
            if self.plan and self.plan[slot - 1] != State("closed", state.configuration):
                return []
            kept = self.tools(slot, state.configuration, state.source if owed else None)
            return [((number, owed), None, kept, cost_of(self.plant))]
        found = []
        for held, owes, charge in self.options(slot, state, owed):
            running = held.configuration if held.kind == "run" else None
            uses = tuple((name, slot) for name in self.changeovers[held][2]) if held.kind == "changeover" else ()
            making = sum(rate * unit_cost for _, rate, unit_cost in self.makes(running))
            cost = cost_of(self.plant, changeover_cost=charge, production_cost=making, **{f"{held.kind}_time": 1})
            holds = uses + self.tools(slot, held.configuration, held.source)
            found.append(((self.states.index(held), owes), running, holds, cost))
        return found

    def options(self, slot, state, owed):
        """Each state that an open slot may hold, the slots that it will still owe, and the changeover's cost."""
        rules = [rule for rule in self.machine.calendar if overlaps(self.plant.time, rule.during, slot)]
        options = [(state, max(owed - 1, 0), 0)] if owed or not self.lasts(state)[1] else []
        for following in () if owed else self.states:
            changeover = following
            if "changeover" in (state.kind, following.kind) or state.configuration == following.configuration:
                possible = following != state and self.allowed(state, following) and self.lasts(following)[0]
            else:
                changeover = State("changeover", following.configuration, state.configuration)
                possible = (
                    self.allowed(state, changeover)
                    and self.lasts(changeover)[0] == 0
                    and self.allowed(changeover, following)
                    and not any(not rule.require and matches(rule.pattern, changeover) for rule in rules)
                )
            if possible:
                charge = self.changeovers[changeover][1] if changeover.kind == "changeover" else 0
                options.append((following, self.lasts(following)[0] - 1, charge))
        return [
            (held, owes, charge)
            for held, owes, charge in options
            if all(matches(rule.pattern, held) == rule.require for rule in rules)
            and (not self.plan or self.plan[slot - 1] == held)
        ]

    def allowed(self, before, after):
        if before.configuration != (after.source if after.kind == "changeover" else after.configuration):
            return False
        if after.kind == "changeover" and after not in self.changeovers:
            return False
        if before.kind == "changeover" and after.kind == "idle" and self.lasts(before)[0] == 0:
            return False
        said = [r.allow for r in self.plant.transitions if matches(r.before, before) and matches(r.after, after)]
        return said[-1] if said else after.kind in ALLOWED_BY_DEFAULT.get(before.kind, ())

    def tools(self, slot, *mounted):
        return tuple((n, slot) for n, tool in enumerate(self.plant.tools) if set(mounted) & set(tool.configurations))

    def makes(self, running):
        """Each product of a run slot, with its rate and unit cost on this machine."""
        here, made = self.machine.name, self.mounts[running].makes if running else ()
        return [
            (p.name, dict(p.rate_on).get(here, p.rate), dict(p.unit_cost_on).get(here, p.unit_cost))
            for p in self.plant.products
            if p.name in made
        ]


class Stock:
    """The products of some machines. What has been made is a tuple of whole numbers, in units of 1 / `scale`."""

    def __init__(self, plant, machines):
        self.plant = plant
        rates = {
            (m, mount): {name: rate for name, rate, _ in machine.makes(mount)}
            for m, machine in enumerate(machines)
            for mount in machine.mounts
        }
        self.products = [product for product in plant.products if any(product.name in made for made in rates.values())]
        self.scale = lcm(*(rate.denominator for made in rates.values() for rate in made.values()))
        self.output = {
            run: [int(made.get(p.name, 0) * self.scale) for p in self.products] for run, made in rates.items()
        }
        self.cost, self.product_cost, self.needs = cache(self.cost), cache(self.product_cost), cache(self.needs)

    def after(self, made, machine, running):
        return made if running is None else tuple(map(add, made, self.output[machine, running]))

    def ends_period(self, slot):
        return (slot + (self.plant.time.period_elapsed or 0)) % self.plant.time.period == 0

    def demand(self, product, slot):
        if slot <= len(product.demand):
            return product.demand[slot - 1]
        return product.demand_rate if self.ends_period(slot) or not product.demand_by_period else 0

    def needs(self, slot, number):
        """A product's net stock had nothing been made, and its target."""
        product = self.products[number]
        lines = calendar_lines(self.plant, product.coverage_calendar)
        target, ahead, passed = product.coverage_units, slot, 0
        while passed < product.coverage_slots:
            ahead += 1
            passed += is_open(self.plant.time, lines, ahead)
            target += self.demand(product, ahead)
        return product.stock - sum(self.demand(product, earlier) for earlier in range(1, slot + 1)), target

    def cost(self, slot, made):
        """What the stock costs at the end of the slot, or None if it breaks a rule."""
        total, taken, taken_anyway = cost_of(self.plant), Counter(), Counter()
        if not self.ends_period(slot) and slot < self.plant.time.slots:
            return total
        for number, product in enumerate(self.products):
            if (found := self.product_cost(slot, number, made[number])) is None:
                return None
            total = plus(total, found[0])
            if product.store:
                taken[product.store] += found[1]
                taken_anyway[product.store] += product.space * max(self.needs(slot, number)[0], 0)
        overfull = any(taken[store.name] > max(store.capacity, taken_anyway[store.name]) for store in self.plant.stores)
        return None if overfull else total

    def product_cost(self, slot, number, made):
        """The cost and the space taken. Demand never adds stock, so what is made stays within a buffer that it fits."""
        product, (unmade, target) = self.products[number], self.needs(slot, number)
        net = unmade + Fraction(made, self.scale)
        if (made and product.buffer is not None and net > product.buffer) or (self.plant.no_backorders and net < 0):
            return None
        on_hand = max(net, 0)
        cost = cost_of(
            self.plant,
            backorders=product.priority * max(-net, 0),
            uncovered=product.priority * max(target - on_hand, 0),
            holding_cost=product.holding_cost * on_hand,
            final_stock=on_hand * (slot == self.plant.time.slots),
        )
        return cost, product.space * on_hand
