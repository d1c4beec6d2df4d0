"""The forward half of a pass: whichever machine is due to act first takes the next of its lots that it can run."""

import heapq
from collections import defaultdict, deque

from lotsmith.search.dispatching.line import Line, Offer, Wish
from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.recipes import Job, Recipe, Recipes

# A machine whose next lot must wait tries so many in all.
MOST_TRIED = 4
# A start is looked for within this share of the horizon, and at least within so many slots.
WINDOW_SHARE = 1 / 32
LEAST_WINDOW = 128


class Dispatcher:
    def __init__(self, recipes: Recipes, lines: list[Line], lots: list[list[Lot]]) -> None:
        self.recipes = recipes
        self.lines = lines
        self.queues = [deque(own) for own in lots]
        self.released = [deque(line.machine.released) for line in lines]
        self.window = max(round(WINDOW_SHARE * recipes.ir.slots), LEAST_WINDOW)
        # By job, how much more has been made than the lots that are done asked for.
        self.surplus: dict[Job, float] = defaultdict(float)
        self._events: list[tuple[int, int]] = []
        self._wakes_at: list[int | None] = [None] * len(lines)
        # By item, the machines that wait for its stock to change.
        self._waiting: dict[str, set[int]] = defaultdict(set)

    def run(self) -> bool:
        """Returns whether every machine has kept its fixed runs."""
        for m in range(len(self.lines)):
            self._wake(m, self._due(m))
        while self._events:
            now, m = heapq.heappop(self._events)
            if self._wakes_at[m] == now:
                self._wakes_at[m] = None
                if not self._act(m, now):
                    return False
        return all(line.pass_fixed_run() for line in self.lines for _ in range(len(line.fixed)))

    def _wake(self, m: int, slot: int) -> None:
        known = self._wakes_at[m]
        if slot < self.recipes.ir.slots and (known is None or slot < known):
            self._wakes_at[m] = slot
            heapq.heappush(self._events, (slot, m))

    def _due(self, m: int) -> int:
        """The slot in which a machine should next act."""
        line = self.lines[m]
        free = line.slot_of(line.position.time)
        if self.released[m]:
            return free
        return max(free, self.queues[m][0].start) if self.queues[m] else self.recipes.ir.slots

    def _act(self, m: int, now: int) -> bool:
        line = self.lines[m]
        until = line.time_of(now) + self.window
        if self._run_released(m, now, until) if self.released[m] else self._run_lot(m, now, until):
            self._wake(m, self._due(m))
        elif line.fixed and line.slot_of(line.fixed[0].begin) <= now:
            if not line.pass_fixed_run():
                return False
            self._wake(m, self._due(m))
        else:
            later = line.slot_of(until - self.window // 2)
            self._wake(m, min(later, line.slot_of(line.fixed[0].begin)) if line.fixed else later)
        return True

    def _run_released(self, m: int, now: int, until: int) -> bool:
        line = self.lines[m]
        k, slots = self.released[m][0]
        if self._accept(m, self._offer(m, Wish(line.recipes[k], slots, 0, 0, until, is_released=True)), now):
            self.released[m].popleft()
            return True
        return False

    def _run_lot(self, m: int, now: int, until: int) -> bool:
        line = self.lines[m]
        queue = self.queues[m]
        while queue and self._lacking(queue[0]) <= queue[0].want.tolerance:
            lot = queue.popleft()
            self.surplus[lot.recipe.job] -= lot.amount
            if not queue or queue[0].start > now:
                return True
        if line.position.owes_run and self._run_owed(m, now, until):
            return True
        best: tuple[Offer, Lot] | None = None
        tried = set()
        for lot in queue:
            if len(tried) == MOST_TRIED or (tried and lot.start > (line.slot_of(best[0].run.begin) if best else now)):
                break
            if lot.recipe in tried or self._lacking(lot) <= lot.want.tolerance:
                continue
            tried.add(lot.recipe)
            earliest = line.time_of(lot.start)
            wish = Wish(lot.recipe, lot.recipe.slots_for(self._lacking(lot)), earliest, earliest, until)
            offer = line.offer(wish) if best else self._offer(m, wish)
            if offer is None:
                continue
            if best is None or offer.run.end <= best[0].run.begin + wish.slots // 2:
                best = offer, lot
            changeover = self.recipes.changeover_slots[m][line.position.state.configuration][lot.recipe.configuration]
            if best[0].run.begin <= max(earliest, line.position.time) + 2 * changeover + 1:
                break
        if best is None:
            return False
        offer, lot = best
        self._accept(m, offer, now)
        self._count(lot.recipe, offer)
        if self._lacking(lot) <= lot.want.tolerance:
            queue.remove(lot)
            self.surplus[lot.recipe.job] -= lot.amount
        return True

    def _run_owed(self, m: int, now: int, until: int) -> bool:
        """Runs what is mounted, since nothing else may be."""
        line = self.lines[m]
        recipe = line.recipes[line.position.state.configuration]
        queue = self.queues[m]
        if not queue or queue[0].recipe is recipe:
            return False
        lot = next((lot for lot in queue if lot.recipe is recipe), None)
        offer = self._offer(m, Wish(recipe, lot.slots if lot else recipe.least, 0, 0, until))
        if offer:
            self._count(recipe, offer)
        return self._accept(m, offer, now)

    def _count(self, recipe: Recipe, offer: Offer) -> None:
        spent = offer.after.spent
        self.surplus[recipe.job] += recipe.made_in(spent) - recipe.made_in(spent - (offer.run.end - offer.run.begin))

    def _lacking(self, lot: Lot) -> float:
        return lot.amount - self.surplus[lot.recipe.job]

    def _offer(self, m: int, wish: Wish) -> Offer | None:
        offer = self.lines[m].offer(wish)
        if offer is None and self._free_tools(m, wish.recipe.configuration):
            offer = self.lines[m].offer(wish)
        if offer is None:
            for flow in (*wish.recipe.inputs, *wish.recipe.outputs):
                self._waiting[flow.item].add(m)
        return offer

    def _accept(self, m: int, offer: Offer | None, now: int) -> bool:
        if offer is None:
            return False
        line = self.lines[m]
        line.accept(offer)
        recipe = line.recipes[offer.run.state.configuration]
        for flow in (*recipe.inputs, *recipe.outputs):
            for waiting in self._waiting.pop(flow.item, ()):
                self._wake(waiting, max(now, self._due(waiting)))
        return True

    def _free_tools(self, m: int, k: int) -> bool:
        """Has other machines take off the tools of a configuration. Returns whether any did."""
        line = self.lines[m]
        tools = line.paths.wants.tools
        has_freed = False
        for tool in tools[k]:
            if tool in tools[line.position.state.configuration] or line.capacities.free[tool][-1] > 0:
                continue
            holders = [
                h
                for h in self.recipes.ir.scarce[tool]
                if tool in self.lines[h].paths.wants.tools[self.lines[h].position.state.configuration]
            ]
            holders.sort(key=lambda h: (self.lines[h].slot_of(self.lines[h].position.time), h))
            has_freed |= any(self._take_off(h, tool) for h in holders)
        return has_freed

    def _take_off(self, m: int, tool: int) -> bool:
        """Mounts what the machine runs next, or else whatever is soonest done."""
        line = self.lines[m]
        tools = line.paths.wants.tools
        mounted = line.position.state.configuration
        coming = [k for k, _ in self.released[m]] + [lot.recipe.configuration for lot in self.queues[m]]
        if coming and tool in tools[coming[0]] and self.released[m]:
            return False
        slots = self.recipes.changeover_slots[m][mounted]
        others = sorted(range(len(tools)), key=lambda k: (bool(tools[k]), slots[k]))
        for k in [k for k in (*coming[:1], *others) if tool not in tools[k]][:MOST_TRIED]:
            if offer := line.offer_to_mount(k):
                line.accept(offer)
                return True
        return False
