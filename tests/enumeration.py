"""The optimum of a small plant by trying every plan, in exact arithmetic.

It reads only the Plant's fields and follows the manual's wording: no code is shared with the IR or the checker.
"""

import datetime as dt
from collections import Counter
from functools import cache
from operator import add

from lotsmith import loads
from lotsmith.model.plant import ClockRange, SlotRange, State
from tests.drawing import draw_text

ALLOWED_BY_DEFAULT = {"run": ("idle", "changeover"), "idle": ("run", "changeover"), "changeover": ("run", "idle")}


@cache
def drawn(seed, **sizes):
    """A drawn plant and its optimum."""
    plant = loads(draw_text(seed, **sizes))
    return plant, optimum(plant)


def optimum(plant):
    """The value of each level in a best plan, or None if there is no plan."""
    units = {resource.name: resource.units for resource in plant.resources}
    best = {(): (0,) * len(plant.objective)}
    for machine in plant.machines:
        plans = MachinePlans(plant, machine).best_by_resource_use()
        best = least(
            (tuple(sorted(held + more)), plus(cost, extra))
            for held, cost in best.items()
            for more, extra in plans.items()
            if all(count <= units[name] for (name, _), count in Counter(held + more).items())
        )
    return min(best.values(), default=None)


def least(pairs):
    best = {}
    for key, cost in pairs:
        best[key] = min(best.get(key, cost), cost)
    return best


def plus(cost, extra):
    return tuple(map(add, cost, extra))


def matches(pattern, state):
    named = ((pattern.configuration, state.configuration), (pattern.source, state.source))
    return pattern.kind == state.kind and all(wanted in (None, name) for wanted, name in named)


def overlaps(time, during, slot):
    if isinstance(during, SlotRange):
        return during.first <= slot <= during.last
    start = time.start if isinstance(time.start, dt.datetime) else dt.datetime.combine(dt.date(2020, 1, 1), time.start)
    begin, end = (start + dt.timedelta(seconds=float(count * time.slot_seconds)) for count in (slot - 1, slot))
    if not isinstance(during, ClockRange):
        return during.begin < end and begin < during.end
    days = [begin.date() + dt.timedelta(days=shift) for shift in (-1, 0, 1)]
    overnight = dt.timedelta(days=during.end <= during.begin)
    return any(
        dt.datetime.combine(day, during.begin) < end and begin < dt.datetime.combine(day + overnight, during.end)
        for day in days
    )


class MachinePlans:
    def __init__(self, plant, machine):
        self.plant, self.machine = plant, machine
        self.mounts = {c.name: c for c in plant.configurations if c.machine == machine.name}
        self.changeovers = {
            State("changeover", c.target, c.source): c for c in plant.changeovers if c.source in self.mounts
        }
        kinds = {"run", "idle", *(rule.pattern.kind for rule in plant.states)}
        self.states = [State(kind, name) for kind in sorted(kinds) for name in self.mounts]
        self.states += [state for state, changeover in self.changeovers.items() if changeover.slots]
        self.steps, self.stock_cost = cache(self.steps), cache(self.stock_cost)

    def best_by_resource_use(self):
        """The least cost for each set of (resource, slot) held. Plans that reach the same situation share a future."""
        starts = [self.machine.start] if self.machine.start else [State("idle", name) for name in self.mounts]
        nothing_run = (0,) * len(self.mounts)
        situations = {(start, self.owed_at_start(start), nothing_run, ()): self.cost() for start in starts}
        for slot in range(1, self.plant.time.slots + 1):
            situations = least(
                (following, plus(cost, extra))
                for situation, cost in situations.items()
                for following, extra in self.continuations(slot, *situation)
            )
        return least((held, cost) for (*_, held), cost in situations.items())

    def owed_at_start(self, start):
        return 0 if self.machine.elapsed is None else max(self.lasts(start)[0] - self.machine.elapsed, 0)

    def lasts(self, state):
        if state.kind == "run":
            return self.mounts[state.configuration].min_batch, False
        if state.kind == "changeover":
            return self.changeovers[state].slots, True
        rules = [(rule.slots, rule.exact) for rule in self.plant.states if matches(rule.pattern, state)]
        return rules[-1] if rules else (1, False)

    def continuations(self, slot, state, owed, runs, held):
        for following, still_owed, cost in self.steps(slot, state, owed):
            running = following.configuration if following.kind == "run" else None
            counts = tuple(count + (name == running) for name, count in zip(self.mounts, runs, strict=True))
            stock_cost = self.stock_cost(slot, counts, running)
            uses = self.changeovers[following].uses if following.kind == "changeover" else ()
            if stock_cost is not None:
                yield (
                    (following, still_owed, counts, held + tuple((name, slot) for name in uses)),
                    plus(cost, stock_cost),
                )

    def steps(self, slot, state, owed):
        """Each state that the slot may hold, the slots that it will still owe, and the cost apart from stock."""
        rules = [rule for rule in self.machine.calendar if overlaps(self.plant.time, rule.during, slot)]
        options = [(state, max(owed - 1, 0), 0)] if owed or not self.lasts(state)[1] else []
        for following in () if owed else self.states:
            changeover = following
            if "changeover" in (state.kind, following.kind) or state.configuration == following.configuration:
                possible = following != state and self.allowed(state, following)
            else:
                changeover = State("changeover", following.configuration, state.configuration)
                possible = (
                    self.changeovers[changeover].slots == 0
                    and self.allowed(state, changeover)
                    and self.allowed(changeover, following)
                    and not any(not rule.require and matches(rule.pattern, changeover) for rule in rules)
                )
            if possible:
                charge = self.changeovers[changeover].cost if changeover.kind == "changeover" else 0
                options.append((following, self.lasts(following)[0] - 1, charge))
        return [
            (held, owes, self.cost(changeover_cost=charge, **{f"{held.kind}_time": 1}))
            for held, owes, charge in options
            if all(matches(rule.pattern, held) == rule.require for rule in rules)
        ]

    def allowed(self, before, after):
        if before.configuration != (after.source or after.configuration):
            return False
        if after.kind == "changeover" and self.changeovers[after].forbidden:
            return False
        if before.kind == "changeover" and after.kind == "idle" and self.changeovers[before].slots == 0:
            return False
        said = [r.allow for r in self.plant.transitions if matches(r.before, before) and matches(r.after, after)]
        return said[-1] if said else after.kind in ALLOWED_BY_DEFAULT.get(before.kind, ())

    def stock_cost(self, slot, counts, running):
        """What the stock costs at the end of the slot, or None if it breaks a rule."""
        terms = Counter()
        for configuration, count in zip(self.mounts.values(), counts, strict=True):
            for product in (product for product in self.plant.products if product.name in configuration.makes):
                demand = [*product.demand, *[product.demand_rate] * (slot + product.coverage_slots)]
                net = product.stock + product.rate * count - sum(demand[:slot])
                overflows = configuration.name == running and product.buffer is not None and net > product.buffer
                if overflows or (self.plant.no_backorders and net < 0):
                    return None
                on_hand = max(net, 0)
                target = product.coverage_units + sum(demand[slot : slot + product.coverage_slots])
                terms["backorders"] += product.priority * max(-net, 0)
                terms["uncovered"] += product.priority * max(target - on_hand, 0)
                terms["holding_cost"] += product.holding_cost * on_hand
                terms["final_stock"] += on_hand * (slot == self.plant.time.slots)
        return self.cost(**terms)

    def cost(self, **terms):
        """Each level's value. Time in a state that the objective has no term for is free."""
        return tuple(
            sum(getattr(level, term, 0) * amount for term, amount in terms.items()) for level in self.plant.objective
        )
