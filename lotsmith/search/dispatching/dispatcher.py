"""The forward half of a pass: whichever machine is due to act first takes the next of its tasks that it can run."""

import heapq
from collections import defaultdict, deque
from collections.abc import Callable

from lotsmith.search.dispatching.line import Offer
from lotsmith.search.dispatching.lots import Task
from lotsmith.search.dispatching.offers import Wish, offer_run
from lotsmith.search.dispatching.recipes import Job, Recipe
from lotsmith.search.dispatching.shop import Shop

# A machine whose next task must wait tries so many in all.
MOST_TRIED = 4
# A start is looked for within this share of the horizon, and at least within so many slots.
WINDOW_SHARE = 1 / 32
LEAST_WINDOW = 64
# A task is done once no more than this share of it is missing, which can only be rounding.
MISSING_SHARE = 1e-9


class Dispatcher:
    """Times are the plant's slots."""

    def __init__(self, shop: Shop, tasks: list[list[Task]]) -> None:
        self.shop = shop
        self.lines = shop.lines
        self.horizon = shop.ir.slots
        self.queues = [deque(own) for own in tasks]
        self.window = max(round(WINDOW_SHARE * self.horizon), LEAST_WINDOW)
        # By job, how much more has been made than the tasks that are done asked for.
        self._surplus: dict[Job, float] = defaultdict(float)
        self._events: list[tuple[int, int, int]] = []
        self._wakes_at = [self.horizon] * len(self.lines)
        # By item or tool, the machines that wait for it.
        self._waiting: dict[str | int, set[int]] = defaultdict(set)

    def run(self, should_stop: Callable[[], bool]) -> bool:
        """Returns whether every machine has kept its fixed runs."""
        for m in range(len(self.lines)):
            self._wake(m, 0)
        while self._events and not should_stop():
            now, _, m = heapq.heappop(self._events)
            if self._wakes_at[m] == now:
                self._wakes_at[m] = self.horizon
                if not self._act(m, now):
                    return False
        return all(self.shop.pass_duty(m) for m, line in enumerate(self.lines) for _ in range(len(line.fixed)))

    def _wake(self, m: int, slot: int) -> None:
        """Has a machine act in a slot, or once it is free and has a task. In one slot, suppliers act first."""
        line = self.lines[m]
        queue = self.queues[m]
        slot = max(slot, line.free_from())
        if not line.released:
            slot = max(slot, queue[0].start) if queue else self.horizon
        if slot < self._wakes_at[m]:
            self._wakes_at[m] = slot
            heapq.heappush(self._events, (slot, -queue[0].recipe.job.stage if queue else 0, m))

    def _act(self, m: int, now: int) -> bool:
        line = self.lines[m]
        until = line.time_of(now) + self.window
        duty = line.slot_of(line.next_duty())
        if self._run_released(m, now, until) if line.released else self._run_task(m, now, until):
            self._wake(m, now)
        elif duty <= now:
            if not self.shop.pass_duty(m):
                return False
            self._wake(m, now)
        else:
            self._wake(m, min(line.slot_of(until - self.window // 2), duty))
        return True

    def _run_released(self, m: int, now: int, until: int) -> bool:
        line = self.lines[m]
        k, slots = line.released[0]
        offer = self._offer(m, Wish(line.recipes[k], slots, 0, until, is_exact=True))
        if offer:
            self._accept(m, offer, now)
            line.released.popleft()
        return offer is not None

    def _run_task(self, m: int, now: int, until: int) -> bool:
        """Returns whether the machine has come any further."""
        queue = self.queues[m]
        task = queue[0]
        if not self._is_done(task):
            found = self._owed_run(m, until) or self._soonest_run(m, now, until)
            if found is None:
                return False
            offer, task = found
            self._accept(m, offer, now)
            recipe = self._recipe(m, offer)
            spent = offer.after.spent
            self._surplus[recipe.job] += recipe.made_in(spent) - recipe.made_in(spent - offer.run.slots)
        if self._is_done(task):
            queue.remove(task)
            self._surplus[task.recipe.job] -= task.amount
        return True

    def _soonest_run(self, m: int, now: int, until: int) -> tuple[Offer, Task] | None:
        """That of the next task, unless it must wait, and a later task that is due would about fill the wait."""
        line = self.lines[m]
        changeovers = self.shop.recipes.changeovers[m].slots[line.position.mounted]
        best: tuple[Offer, Task] | None = None
        tried: set[Recipe] = set()
        for task in self.queues[m]:
            if len(tried) == MOST_TRIED or task.start > (line.slot_of(best[0].run.begin) if best else now):
                break
            if task.recipe in tried or self._is_done(task):
                continue
            tried.add(task.recipe)
            wish = Wish(task.recipe, task.recipe.slots_for(self._missing(task)), line.time_of(task.start), until)
            # Freeing a tool takes resources, which an offer in hand may count on.
            offer = offer_run(line, wish) if best else self._offer(m, wish)
            if offer and (best is None or offer.run.end <= best[0].run.begin + wish.slots // 2):
                best = offer, task
                ready = max(wish.earliest, line.position.time)
                if offer.run.begin <= ready + 2 * changeovers[task.recipe.configuration] + 1:
                    break
        return best

    def _owed_run(self, m: int, until: int) -> tuple[Offer, Task] | None:
        """A run of what is mounted, if nothing else may come first."""
        line = self.lines[m]
        queue = self.queues[m]
        if not line.position.owes_run or queue[0].recipe.configuration == line.position.mounted:
            return None
        recipe = line.recipes[line.position.mounted]
        task = next((task for task in queue if task.recipe is recipe), queue[0])
        slots = recipe.slots_for(self._missing(task)) if task.recipe is recipe else recipe.least
        offer = offer_run(line, Wish(recipe, slots, 0, until))
        return (offer, task) if offer else None

    def _recipe(self, m: int, offer: Offer) -> Recipe:
        return self.lines[m].recipes[offer.run.state.configuration]

    def _missing(self, task: Task) -> float:
        return task.amount - self._surplus[task.recipe.job]

    def _is_done(self, task: Task) -> bool:
        return self._missing(task) <= MISSING_SHARE * task.amount

    def _offer(self, m: int, wish: Wish) -> Offer | None:
        """The machine's offer, after others have given up its tools. Without one, it waits for what it may lack."""
        recipe = wish.recipe
        tools = self.shop.paths[m].wants.tools[recipe.configuration]
        offer = offer_run(self.lines[m], wish)
        if offer is None and (lacking := [tool for tool in tools if self.shop.lacks(m, tool)]):
            slot = self.lines[m].slot_of(wish.earliest)
            if all(any(self._gives_up(holder, tool, slot) for holder in self.shop.holders(tool)) for tool in lacking):
                offer = offer_run(self.lines[m], wish)
        if offer is None:
            awaited: list[str | int] = [*tools, *recipe.items]
            for each in awaited:
                self._waiting[each].add(m)
        return offer

    def _gives_up(self, m: int, tool: int, slot: int) -> bool:
        """A machine takes a tool off for work that is due in a slot, unless its own next work with it comes first."""
        line = self.lines[m]
        if line.released:
            k, start = line.released[0][0], 0
        elif self.queues[m]:
            k, start = self.queues[m][0].recipe.configuration, self.queues[m][0].start
        else:
            return self.shop.take_off(m, tool)
        is_in_use = tool in self.shop.paths[m].wants.tools[k] and start <= slot
        return not is_in_use and self.shop.take_off(m, tool, [k])

    def _accept(self, m: int, offer: Offer, now: int) -> None:
        line = self.lines[m]
        changed: list[str | int] = [*line.tools(), *self._recipe(m, offer).items]
        line.accept(offer)
        for awaited in changed:
            for waiting in self._waiting.pop(awaited, set()) - {m}:
                self._wake(waiting, now)
