"""The runs of one period, and a chain of further runs on trial. A run may overlap those that supply it.

A chain's holding cost is counted from the start of the horizon: taking a component pays for all that time, and making
it gets the time until then back. What is left over is expected to be taken a little later.
"""

from collections import defaultdict
from dataclasses import dataclass

from lotsmith.search.dispatching.recipes import ROUNDING, Job, Recipe, Recipes
from lotsmith.search.dispatching.timeline import Timeline

# What is left of a component is expected to be held for so many periods.
REMAINDER_PERIODS = 1.5

# The place from which a machine is free, and what is mounted then.
_End = tuple[int, int | None]


@dataclass(eq=False, slots=True)
class Run:
    """A run as it is planned.

    Attributes:
        start: A place on its machine's timeline.
        supplies: Each run that it waits for, with the first and the last of its slots that it needs.
    """

    recipe: Recipe
    slots: int
    supplies: list[tuple["Run", int, int]]
    start: int = 0


class Period:
    """The period that is being planned. Each of its `runs` comes after those that it waits for.

    Attributes:
        stock: By product, what no run has been given yet.
        ends: By machine, the end of its last run.
        firsts: By machine, the place at which the period begins. It ends before `stops`.
        latest: By job, its last run in the period.
        users: By machine, those that wait for it in the period, even through others.
    """

    def __init__(self, recipes: Recipes, timelines: list[Timeline], stock: dict[str, float]) -> None:
        self.recipes = recipes
        self.timelines = timelines
        self.stock = stock
        self.ends: list[_End] = [(0, timeline.mounted) for timeline in timelines]
        self.stops = [0] * len(timelines)
        self.begin(0, -1)

    def begin(self, number: int, last: int) -> None:
        """Goes on to the period that ends with the plant's slot `last`."""
        self.number = number
        self.firsts = self.stops
        self.stops = [timeline.place(last + 1) for timeline in self.timelines]
        self.runs: list[Run] = []
        self.latest: dict[Job, Run] = {}
        self.users: dict[int, set[int]] = defaultdict(set)
        self._ends_before = list(self.ends)

    def room(self, m: int) -> int:
        return self.stops[m] - max(self.ends[m][0], self.firsts[m])

    def keep(self, chain: "Chain") -> None:
        self.stock.update(chain.stock)
        self.latest.update(chain.latest)
        self.runs += chain.runs
        for run, more in chain.more_slots.items():
            run.slots += more
        for run, supply in chain.more_supplies:
            run.supplies.append(supply)
        for run in reversed(chain.runs):
            self._note_user(run, run.recipe.machine)
        if not chain.more_slots:
            for m, end in chain.ends.items():
                self.ends[m] = end
            return
        self.ends = list(self._ends_before)
        for run in self.runs:
            m = run.recipe.machine
            run.start = self.start_of(run, self.ends[m])
            self.ends[m] = run.start + run.slots, run.recipe.configuration

    def start_of(self, run: Run, end: _End, delay: int = 0) -> int:
        """`delay` is how much later the supplying runs may come than they do now."""
        m = run.recipe.machine
        timeline = self.timelines[m]
        start = max(end[0] + timeline.changeover_slots(end[1], run.recipe.configuration), self.firsts[m])
        for supplier, first, last in run.supplies:
            recipe = supplier.recipe
            slot = self.timelines[recipe.machine].slot
            first_arrival = timeline.place(slot(supplier.start + first + delay) + recipe.lag)
            last_arrival = timeline.place(slot(supplier.start + last + delay) + recipe.lag)
            start = max(start, first_arrival, last_arrival + 1 - run.slots)
        return start

    def _note_user(self, run: Run, m: int) -> None:
        for supplier, _, _ in run.supplies:
            self.users[supplier.recipe.machine].add(m)
            self._note_user(supplier, m)


class Chain:
    """Runs on trial. Its attributes hold what they would change in the period, and `_delays` the slots by machine."""

    def __init__(self, period: Period) -> None:
        self.period = period
        self.runs: list[Run] = []
        self.more_slots: dict[Run, int] = {}
        self.more_supplies: list[tuple[Run, tuple[Run, int, int]]] = []
        self.stock: dict[str, float] = {}
        self.latest: dict[Job, Run] = {}
        self.ends: dict[int, _End] = {}
        self.cost = 0.0
        self._delays: dict[int, int] = {}

    def soonest(self, job: Job) -> Recipe:
        def ready(recipe: Recipe) -> int:
            timeline = self.period.timelines[recipe.machine]
            end, mounted = self._end(recipe.machine)
            return timeline.slot(end + timeline.changeover_slots(mounted, recipe.configuration))

        return min(job.recipes.values(), key=ready) if len(job.recipes) > 1 else job.any_recipe

    def add(self, recipe: Recipe, slots: int) -> Run:
        """Adds a run after those that supply it."""
        m = recipe.machine
        timeline = self.period.timelines[m]
        run = Run(recipe, slots, self._take_components(recipe, slots))
        end = self._end(m)
        lengthened = [each for each, _, _ in run.supplies if each in self.more_slots]
        delay = max((self._delays[each.recipe.machine] - self.more_slots[each] for each in lengthened), default=0)
        run.start = self.period.start_of(run, end, delay)
        self.runs.append(run)
        self.ends[m] = run.start + slots, recipe.configuration
        self.cost += timeline.changeover_price(end[1], recipe.configuration) + recipe.batch_price
        self.cost += recipe.components_holding * slots * timeline.age(run.start, slots)
        return run

    def _end(self, m: int) -> _End:
        return self.ends.get(m) or self.period.ends[m]

    def _stock(self, name: str) -> float:
        return self.stock.get(name, self.period.stock[name])

    def _last_run(self, job: Job) -> Run | None:
        return self.latest.get(job) or self.period.latest.get(job)

    def _slots(self, run: Run) -> int:
        return run.slots + self.more_slots.get(run, 0)

    def _take_components(self, recipe: Recipe, slots: int) -> list[tuple[Run, int, int]]:
        supplies = []
        for name, job, rate in recipe.components:
            units = rate * slots
            missing = units - self._stock(name)
            if missing > units * ROUNDING:
                supplies.append(self._make(job, missing / job.shares[name]))
            elif run := self._last_run(job):
                supplies.append((run, self._slots(run) - 1, self._slots(run) - 1))
            self.stock[name] = self._stock(name) - units
            self.cost -= self.period.recipes.holding(name) * units * (self.period.number + REMAINDER_PERIODS)
        return supplies

    def _make(self, job: Job, amount: float) -> tuple[Run, int, int]:
        """Makes a component, if possible by lengthening its last run. Returns the run and its new slots."""
        run = self._last_run(job)
        before = self._slots(run) if run else 0
        more = run.recipe.slots_for(run.recipe.made_in(before) + amount) - before if run else 0
        if run and self._can_lengthen(run, more):
            self._lengthen(run, more)
        else:
            recipe = self.soonest(job)
            before = 0
            more = recipe.slots_for(amount)
            run = self.latest[job] = self.add(recipe, more)
        recipe = run.recipe
        made = recipe.made_in(before + more) - recipe.made_in(before)
        for name, share in job.shares.items():
            self.stock[name] = self._stock(name) + share * made
        age = self.period.timelines[recipe.machine].age(run.start + before, more)
        self.cost += job.holding * made * (self.period.number + REMAINDER_PERIODS - age)
        return run, min(before + recipe.slots_to_first, before + more) - 1, before + more - 1

    def _can_lengthen(self, run: Run, more: int) -> bool:
        """Whether all that comes after a run would still end within the period, and its suppliers can follow."""
        period = self.period
        m = run.recipe.machine
        if self._slots(run) + more > run.recipe.most:
            return False
        if any(self._end(each)[0] + more > period.stops[each] for each in (m, *period.users[m])):
            return False
        for name, job, rate in run.recipe.components:
            missing = rate * more - self._stock(name)
            supplier = self._last_run(job)
            if supplier and not any(each is supplier for each, _, _ in run.supplies):
                return False
            if missing > 0 and not (
                supplier and self._can_lengthen(supplier, supplier.recipe.slots_for(missing / job.shares[name]))
            ):
                return False
        return True

    def _lengthen(self, run: Run, more: int) -> None:
        m = run.recipe.machine
        self.more_supplies += [(run, supply) for supply in self._take_components(run.recipe, more)]
        self.cost += run.recipe.components_holding * more * self.period.number
        self.more_slots[run] = self.more_slots.get(run, 0) + more
        self._delays[m] = self._delays.get(m, 0) + more
        for each in {m, *self.period.users[m]}:
            end, mounted = self._end(each)
            self.ends[each] = end + more, mounted
