"""The optimum of a small plant by trying every plan, in exact arithmetic, and the same judgement of a given plan.

It reads only the Plant's fields and follows the manual's wording: no code is shared with the IR, the checker or the
plant's clock. Plans are grown slot by slot, and those that reach the same situation share a future.
"""

from collections import Counter
from fractions import Fraction
from functools import cache
from math import inf, lcm
from operator import add
from typing import NamedTuple

from lotsmith.model.plant import State
from tests.calendars import is_open, overlaps
from tests.drawing import draw_plant

ALLOWED_BY_DEFAULT = {"run": ("idle", "changeover"), "idle": ("run", "changeover"), "changeover": ("run", "idle")}
EMPTY = ""


@cache
def drawn(seed, **options):
    """A drawn plant and its optimum."""
    plant = draw_plant(seed, **options)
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
                (((*at[:m], following, *at[m + 1 :]), stock.after(made, output), held + holds), plus(cost, extra))
                for (at, made, held), cost in situations.items()
                for following, output, holds, extra in machine.steps(slot, at[m])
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


class Position(NamedTuple):
    """All that a machine's future depends on. What a plant has no use for stays at its default."""

    state: int  # A place in the list of states.
    owed: int  # The open slots for which it must go on.
    spent: int = 0  # The slots of the run so far.
    longest: int | None = None  # Of this run.
    released: int = 0  # The released batches that it has begun.
    owes_run: bool = False
    compared: int = 0  # The previous batches that are kept, resized or dropped by now.
    previous_length: int | None = None  # Of the previous batch that this run stands for.


class MachineSteps:
    """What one machine can do in each slot."""

    def __init__(self, plant, machine, plan):
        self.plant, self.machine, self.plan = plant, machine, plan
        self.mounts = {c.name: c for c in plant.configurations if machine.name in fitted(c)}
        self.changeovers = self.list_changeovers()
        kinds = {"run", "idle", *(rule.pattern.kind for rule in plant.states)}
        self.states = [State(kind, name) for kind in sorted(kinds) for name in self.mounts]
        self.states += [State("idle", EMPTY), *self.changeovers]
        self.lines = calendar_lines(plant, machine.working_time) + [(False, during) for during in machine.closed]
        starts = [machine.start] if machine.start else [State("idle", name) for name in self.mounts]
        self.starts = [self.opening(start) for start in starts]
        self.first_open = next(filter(self.is_open, range(1, plant.time.slots + 1)), None)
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

    def opening(self, start):
        machine, number, elapsed = self.machine, self.states.index(start), self.machine.elapsed or 0
        owed = 0 if machine.elapsed is None else max(self.lasts(start)[0] - elapsed, 0)
        if start.kind == "run" and machine.opening_batch:
            return Position(number, max(machine.opening_batch - elapsed, 0), elapsed, machine.opening_batch)
        if start.kind == "run":
            return Position(number, owed, elapsed, self.max_batch(start))
        has_changed_over = start.kind == "changeover" or (machine.owes_run and machine.start is not None)
        return Position(number, owed, owes_run=has_changed_over and self.calls_for_a_run(start))

    def calls_for_a_run(self, changeover):
        return self.plant.run_between_changeovers and changeover.configuration != EMPTY

    def max_batch(self, run):
        mount = self.mounts[run.configuration]
        return dict(mount.max_batch_on).get(self.machine.name, mount.max_batch)

    def lasts(self, state):
        if state.kind == "run":
            mount = self.mounts[state.configuration]
            return dict(mount.min_batch_on).get(self.machine.name, mount.min_batch), False
        if state.kind == "changeover":
            return self.changeovers[state][0], True
        rules = [(rule.slots, rule.exact) for rule in self.plant.states if matches(rule.pattern, state)]
        return rules[-1] if rules else (1, False)

    def steps(self, slot, at):
        """Where the machine may be after the slot, with what it made, what it held, and the cost apart from stock."""
        state = self.states[at.state]
        if not self.is_open(slot):
            if self.plan and self.plan[slot - 1] != State("closed", state.configuration):
                return []
            kept = self.tools(slot, state.configuration, state.source if at.owed else None)
            return [(at, (), kept, cost_of(self.plant, plan_changes=self.dropped_at_the_end(slot, at)))]
        found = []
        for held, owes, charge in self.options(slot, state, at.owed):
            if (after := self.moved(at, held, owes)) is None:
                continue
            uses = tuple((name, slot) for name in self.changeovers[held][2]) if held.kind == "changeover" else ()
            made = self.made(held.configuration, after.spent) if held.kind == "run" else []
            if any(self.is_overstocked(name, slot) for name, *_ in made):
                continue
            output, holds = tuple(each[:2] for each in made), uses + self.tools(slot, held.configuration, held.source)
            terms = {"production_cost": sum(amount * cost for _, amount, cost in made), f"{held.kind}_time": 1}
            for position, changes in self.comparisons(slot, at, after):
                changes += self.dropped_at_the_end(slot, position)
                cost = cost_of(self.plant, changeover_cost=charge, plan_changes=changes, **terms)
                found.append((self.forgetting(position), output, holds, cost))
        return found

    def is_overstocked(self, name, slot):
        """Without periods, opening stock above the buffer forbids even a slot that fills no pack."""
        product = self.plant.product_named[name]
        if product.buffer is None or len(self.plant.time.period_ends()) < self.plant.time.slots:
            return False
        taken = sum(product.demand[:slot]) + product.demand_rate * max(slot - len(product.demand), 0)
        return product.stock - taken > product.buffer

    def moved(self, at, held, owed):
        """The position after an open slot in a state, or None if a rule on batches forbids it."""
        state = self.states[at.state]
        if held == state:
            return None if at.spent >= (at.longest or inf) else at._replace(owed=owed, spent=at.spent + 1)
        after = Position(self.states.index(held), owed, 1, None, at.released, at.owes_run, at.compared)
        if held.configuration != state.configuration:
            if at.owes_run:
                return None
            after = after._replace(owes_run=self.calls_for_a_run(held))
        if held.kind != "run":
            return after
        if at.released == len(self.machine.released):
            return after._replace(longest=self.max_batch(held), owes_run=False)
        batch = self.machine.released[at.released]
        if batch.configuration != held.configuration:
            return None
        return after._replace(owed=batch.slots - 1, longest=batch.slots, released=at.released + 1, owes_run=False)

    def comparisons(self, slot, at, after):
        """Tries each way to read a new run: as an added batch, or as a previous one, dropping those between."""
        previous, held = self.machine.previous, self.states[after.state]
        is_resized = after.state != at.state and at.previous_length not in (None, at.spent)
        is_new = held.kind == "run" and (after.state != at.state or slot == self.first_open)
        if not previous or not is_new or slot > previous.until:
            yield after, is_resized
            return
        yield after, is_resized + 1
        for place, batch in enumerate(previous.batches[at.compared :], at.compared):
            if batch.configuration == held.configuration:
                length = batch.slots and batch.slots + after.spent - 1
                yield after._replace(compared=place + 1, previous_length=length), is_resized + place - at.compared

    def dropped_at_the_end(self, slot, at):
        is_due = self.machine.previous and slot == self.plant.time.slots
        return len(self.machine.previous.batches) - at.compared if is_due else 0

    def forgetting(self, at):
        """Fewer positions are quicker to try."""
        state = self.states[at.state]
        has_packs = state.kind == "run" and any(product.pack for product in self.products_of(state.configuration))
        return at if has_packs or at.longest or at.previous_length else at._replace(spent=0)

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

    def products_of(self, mount):
        return [product for product in self.plant.products if product.name in self.mounts[mount].makes]

    def made(self, mount, spent):
        """Each product, what reaches stock in that slot of a run, and its unit cost on this machine."""
        here, found = self.machine.name, []
        for product in self.products_of(mount):
            amount = rate = dict(product.rate_on).get(here, product.rate)
            if pack := product.pack:
                amount = (spent * rate // pack - (spent - 1) * rate // pack) * pack
            found.append((product.name, amount, dict(product.unit_cost_on).get(here, product.unit_cost)))
        return found


class Stock:
    """The products of some machines. What has been made is a tuple of whole numbers, in units of 1 / `scale`."""

    def __init__(self, plant, machines):
        self.plant = plant
        names = {name for machine in machines for mount in machine.mounts.values() for name in mount.makes}
        self.products = [product for product in plant.products if product.name in names]
        amounts = (amount for p in self.products for amount in (p.rate, p.pack or 1, *dict(p.rate_on).values()))
        self.scale = lcm(*(amount.denominator for amount in amounts))
        self.cost, self.product_cost, self.needs = cache(self.cost), cache(self.product_cost), cache(self.needs)
        self.scaled = cache(self.scaled)

    def scaled(self, output):
        return [int(dict(output).get(product.name, 0) * self.scale) for product in self.products]

    def after(self, made, output):
        return tuple(map(add, made, self.scaled(output))) if output else made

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
