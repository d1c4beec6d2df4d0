"""What one machine can do in each slot, by its own rules alone."""

from functools import cache
from math import inf
from typing import NamedTuple

from lotsmith.model.plant import Changeover, State
from tests.calendars import calendar_lines, is_open, overlaps
from tests.enumeration.costs import cost_of
from tests.enumeration.pins import pin_window
from tests.enumeration.work import work_of

ALLOWED_BY_DEFAULT = {"run": ("idle", "changeover"), "idle": ("run", "changeover"), "changeover": ("run", "idle")}
ALLOWED_WITH_CLEANING = {
    "run": ("idle", "changeover", "clean"),
    "idle": ("run", "changeover", "clean"),
    "changeover": ("run", "idle"),
    "clean": ("run", "idle", "changeover"),
}
EMPTY = ""


def matches(pattern, state):
    named = ((pattern.configuration, state.configuration), (pattern.source, state.source))
    return pattern.kind == state.kind and all(wanted in (None, name) for wanted, name in named)


def fitted(configuration):
    return [configuration.machine] if isinstance(configuration.machine, str) else configuration.machine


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
    since_cleaning: int = 0
    pins_kept: frozenset = frozenset()
    is_past_scrap: bool = False  # As an opening run of unknown length is.
    goes_on: bool | None = None  # Whether this run has another slot, where that changes what it takes.


class MachineSteps:
    """What one machine can do in each slot."""

    def __init__(self, plant, machine, plan):
        self.plant, self.machine, self.plan = plant, machine, plan
        self.mounts = {c.name: c for c in plant.configurations if machine.name in fitted(c)}
        self.changeovers = self.list_changeovers()
        kinds = {"run", "idle", *(rule.pattern.kind for rule in plant.states), *["clean"] * bool(machine.cleaning)}
        self.states = [State(kind, name) for kind in sorted(kinds) for name in self.mounts]
        self.states += [State("idle", EMPTY), *self.changeovers]
        self.lines = calendar_lines(plant, machine.working_time) + [(False, during) for during in machine.closed]
        for name in ("steps", "options", "is_open", "lasts", "allowed", "work", "products_of", "slot_cost"):
            setattr(self, name, cache(getattr(self, name)))
        starts = [machine.start] if machine.start else [State("idle", name) for name in self.mounts]
        self.starts = [self.opening(start) for start in starts]
        open_slots = list(filter(self.is_open, range(1, plant.time.slots + 1)))
        self.first_open = min(open_slots, default=None)
        self.last_open = max(open_slots, default=None)
        windows = ((pin, pin_window(plant.time, pin, self.is_open)) for pin in machine.pins)
        self.pins = [(pin, window) for pin, window in windows if window is not None]

    def list_changeovers(self):
        """The allowed ones. A machine's own rule beats the general one."""
        names = (*self.mounts, EMPTY)
        stated = {
            State("changeover", way.target, way.source): way
            for owner in (None, self.machine.name)
            for way in self.plant.changeovers
            if way.machine == owner and way.source in names and way.target in names
        }
        ways = {state: way for state, way in stated.items() if not way.forbidden}
        for target in self.mounts:
            if State("changeover", target, EMPTY) not in stated:
                into = filter(None, (ways.get(State("changeover", target, source)) for source in self.mounts))
                longest = max(into, key=lambda way: (way.slots, way.cost), default=Changeover(EMPTY, target))
                ways[State("changeover", target, EMPTY)] = longest
        return ways

    def is_open(self, slot):
        return is_open(self.plant.time, self.lines, slot)

    def is_cleaning(self, state):
        """Without `cleaning`, a state of that name is the plant's own."""
        return state.kind == "clean" and self.machine.cleaning is not None

    def cleans(self, state):
        return self.changeovers[state].cleans if state.kind == "changeover" else self.is_cleaning(state)

    def opening(self, start):
        machine = self.machine
        elapsed = machine.elapsed or 0
        owed = 0 if machine.elapsed is None or machine.may_end else max(self.lasts(start)[0] - elapsed, 0)
        at = Position(self.states.index(start), owed)
        at = at._replace(since_cleaning=0 if self.cleans(start) else machine.since_cleaning)
        if start.kind != "run":
            has_changed_over = start.kind == "changeover" or (machine.owes_run and machine.start is not None)
            return at._replace(owes_run=has_changed_over and self.calls_for_a_run(start))
        at = at._replace(spent=elapsed, is_past_scrap=machine.elapsed is None)
        if machine.opening_batch:
            return at._replace(owed=max(machine.opening_batch - elapsed, 0), longest=machine.opening_batch)
        return at._replace(longest=self.max_batch(start))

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
            return self.changeovers[state].slots, True
        if self.is_cleaning(state):
            return self.machine.cleaning.slots, True
        rules = [(rule.slots, rule.exact) for rule in self.plant.states if matches(rule.pattern, state)]
        return rules[-1] if rules else (1, False)

    def steps(self, slot, at):
        """Where the machine may be after the slot, with its work, what it held, and the cost apart from stock."""
        state = self.states[at.state]
        if not self.is_open(slot):
            if self.plan and self.plan[slot - 1] != State("closed", state.configuration):
                return []
            kept = self.tools(slot, state.configuration, state.source if at.owed else None)
            cost = cost_of(self.plant, plan_changes=self.dropped_at_the_end(slot, at))
            return [] if self.misses_a_pin(slot, at) else [(at, (), kept, cost)]
        found = []
        for held, owes, begun in self.options(slot, state, at.owed):
            after = self.moved(slot, at, held, owes)
            if after is None or self.misses_a_pin(slot, after):
                continue
            if (after := self.soiled(after, at.since_cleaning, held, begun)) is None:
                continue
            holds = tuple((name, slot, amount) for name, amount in self.uses(held))
            holds += self.tools(slot, held.configuration, held.source)
            for ending, work in self.endings(slot, after, held):
                for position, changes in self.comparisons(slot, at, ending):
                    changes += self.dropped_at_the_end(slot, position)
                    found.append((self.forgetting(position), work, holds, self.slot_cost(held, begun, work, changes)))
        return found

    def slot_cost(self, held, begun, work, changes):
        terms = {
            "changeover_time" if self.is_cleaning(held) else f"{held.kind}_time": 1,
            "changeover_cost": sum(self.changeovers[state].cost for state in begun if state.kind == "changeover"),
            "batch_cost": sum(self.mounts[state.configuration].batch_cost for state in begun if state.kind == "run"),
            "production_cost": sum(each.production_cost for each in work),
        }
        terms["changeover_cost"] += sum(self.machine.cleaning.cost for state in begun if self.is_cleaning(state))
        return cost_of(self.plant, plan_changes=changes, **terms)

    def uses(self, state):
        """Each resource that an open slot in a state holds, with the amount."""
        if state.kind == "changeover":
            way = self.changeovers[state]
            return [(name, dict(way.amounts).get(name, 1)) for name in way.uses]
        if state.kind == "run":
            mount = self.mounts[state.configuration]
            return dict(mount.uses_on).get(self.machine.name, mount.uses)
        return self.machine.cleaning.uses if self.is_cleaning(state) else ()

    def moved(self, slot, at, held, owed):
        """The position after an open slot in a state, or None if a rule on batches forbids it."""
        state = self.states[at.state]
        if at.goes_on not in (None, held == state):
            return None
        if held == state:
            return None if at.spent >= (at.longest or inf) else at._replace(owed=owed, spent=at.spent + 1, goes_on=None)
        after = Position(self.states.index(held), owed, 1, None, at.released, at.owes_run, at.compared)
        after = after._replace(pins_kept=at.pins_kept)
        if held.configuration != state.configuration:
            if at.owes_run:
                return None
            after = after._replace(owes_run=self.calls_for_a_run(held))
        return self.beginning(slot, after._replace(owes_run=False), held) if held.kind == "run" else after

    def beginning(self, slot, at, run):
        """The position in the first slot of a run, which is a pinned one, the next released one, or a free one."""
        for number, (pin, window) in enumerate(self.pins):
            if pin.configuration == run.configuration and slot in window and number not in at.pins_kept:
                return at._replace(owed=pin.slots - 1, longest=pin.slots, pins_kept=at.pins_kept | {number})
        if at.released == len(self.machine.released):
            return at._replace(longest=self.max_batch(run))
        batch = self.machine.released[at.released]
        if batch.configuration != run.configuration:
            return None
        return at._replace(owed=batch.slots - 1, longest=batch.slots, released=at.released + 1)

    def misses_a_pin(self, slot, at):
        over = (number for number, (_, window) in enumerate(self.pins) if max(window, default=0) <= slot)
        return not at.pins_kept.issuperset(over)

    def soiled(self, at, since_cleaning, held, begun):
        """The position with its run slots since the last cleaning, or None if they are too many."""
        if not self.machine.cleaning:
            return at
        if any(map(self.cleans, begun)):
            since_cleaning = 0
        if held.kind == "run":
            since_cleaning += 1
            if since_cleaning > self.machine.cleaning.after:
                return None
        return at._replace(since_cleaning=since_cleaning)

    def endings(self, slot, at, held):
        """The position with the slot's work. A run that may give components back decides now whether it ends here."""
        if held.kind != "run":
            return [(at, ())]
        products = self.products_of(held.configuration)
        spent = at.spent if self.counts_its_slots(held) else 1
        going_on, ending = (self.work(held, spent, not at.is_past_scrap, is_last) for is_last in (False, True))
        if at.owed or slot == self.last_open or not any(product.pack and product.consumes for product in products):
            return [(at, going_on)]
        return [(at._replace(goes_on=True), going_on), (at._replace(goes_on=False), ending)]

    def work(self, run, spent, pays_scrap, is_last):
        return (work_of(self.products_of(run.configuration), self.machine.name, spent, pays_scrap, is_last),)

    def counts_its_slots(self, state):
        """Whether the output of a slot depends on how long the state has lasted."""
        products = self.products_of(state.configuration) if state.kind == "run" else ()
        return any(product.pack or product.startup_scrap for product in products)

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
        if self.counts_its_slots(self.states[at.state]):
            return at
        return at._replace(is_past_scrap=False, spent=at.spent if at.longest or at.previous_length else 0)

    def options(self, slot, state, owed):
        """Each state that an open slot may hold, the slots that it will still owe, and the states that begin there.

        A changeover of no time begins in the slot after it.
        """
        rules = [rule for rule in self.machine.calendar if overlaps(self.plant.time, rule.during, slot)]
        options = [(state, max(owed - 1, 0), ())] if owed or not self.lasts(state)[1] else []
        for following in () if owed else self.states:
            if "changeover" in (state.kind, following.kind) or state.configuration == following.configuration:
                begun = (following,)
                possible = following != state and self.allowed(state, following) and self.lasts(following)[0]
            else:
                changeover = State("changeover", following.configuration, state.configuration)
                begun = (changeover, following)
                possible = (
                    self.allowed(state, changeover)
                    and self.lasts(changeover)[0] == 0
                    and self.allowed(changeover, following)
                    and not any(not rule.require and matches(rule.pattern, changeover) for rule in rules)
                )
            if possible:
                options.append((following, self.lasts(following)[0] - 1, begun))
        return [
            (held, owes, begun)
            for held, owes, begun in options
            if all(matches(rule.pattern, held) == rule.require for rule in rules)
            and (not self.plan or self.plan[slot - 1] == held)
            and not self.lacks_a_tool(slot, held)
        ]

    def lacks_a_tool(self, slot, state):
        needed = (tool for tool in self.plant.tools if state.configuration in tool.configurations)
        is_away = any(overlaps(self.plant.time, during, slot) for tool in needed for during in tool.away)
        return is_away and state.kind in ("run", "changeover")

    def allowed(self, before, after):
        if before.configuration != (after.source if after.kind == "changeover" else after.configuration):
            return False
        if after.kind == "changeover" and after not in self.changeovers:
            return False
        if before.kind == "changeover" and after.kind == "idle" and self.lasts(before)[0] == 0:
            return False
        said = [r.allow for r in self.plant.transitions if matches(r.before, before) and matches(r.after, after)]
        by_default = ALLOWED_WITH_CLEANING if self.machine.cleaning else ALLOWED_BY_DEFAULT
        return said[-1] if said else after.kind in by_default.get(before.kind, ())

    def tools(self, slot, *mounted):
        return tuple((n, slot, 1) for n, tool in enumerate(self.plant.tools) if set(mounted) & set(tool.configurations))

    def products_of(self, mount):
        return [product for product in self.plant.products if product.name in self.mounts[mount].makes]
