"""Planning a stretch at a time, for a part whose tables would not fit in memory. It gives no useful bound."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR, Opening
from lotsmith.model.ir.stock import StockIR
from lotsmith.model.plant import Weights
from lotsmith.search.component import Budget, ComponentSearch
from lotsmith.search.plan import CHANGING, Plan, units_held

SHORTEST_WINDOW = 64
MOST_ROUNDS = 6
# A window without a plan gets this many more rounds.
PATIENCE = 4


class _Draft:
    """A machine's plan, fixed up to some time."""

    def __init__(self, machine: MachineIR, stock: StockIR) -> None:
        self.machine, self.stock = machine, stock
        self.plan = Plan(*np.zeros((3, len(machine.calendar_page)), dtype=np.int64))
        self.fixed = 0
        self.runs = np.zeros(len(machine.configurations), dtype=np.int64)
        self.openings = machine.openings

    def window(self, slots: int) -> tuple[MachineIR, StockIR]:
        stock, ahead = self.stock, slice(self.fixed, self.fixed + slots)
        openings = tuple(replace(opening, owed=min(opening.owed, slots)) for opening in self.openings)
        return replace(self.machine, calendar_page=self.machine.calendar_page[ahead], openings=openings), replace(
            stock,
            demand=stock.demand[:, ahead],
            unmade_net=stock.unmade_net[:, ahead] + (stock.rate * self.runs[stock.configuration])[:, None],
            target=stock.target[:, ahead].copy(),
            most_runs=np.clip(stock.most_runs[:, ahead] - self.runs[:, None], 0, slots),
            least_runs=np.clip(stock.least_runs[:, ahead] - self.runs[:, None], 0, slots + 1),
        )

    def fix(self, window: Plan, slots: int) -> None:
        """Takes over the first slots of a window's plan."""
        kept = Plan(window.configuration[:slots], window.kind[:slots], window.source[:slots])
        held = slice(self.fixed, self.fixed + slots)
        self.plan.configuration[held], self.plan.kind[held] = kept.configuration, kept.kind
        self.plan.source[held] = kept.source
        self.fixed += slots
        self.runs += np.bincount(kept.configuration[kept.kind == RUN_KIND], minlength=len(self.runs))

        k, kind, source = int(kept.configuration[-1]), int(kept.kind[-1]), int(kept.source[-1])
        state = Opening(k, None, source, 0) if kind == CHANGING else Opening(k, kind, None, 0)
        lasts = self.machine.changeover_slots[source, k] if kind == CHANGING else self.machine.duration[k, kind]
        began = kept.segment_starts()[-1]
        if began == 0:
            lasts = next((old.owed for old in self.openings if replace(old, owed=0) == state), lasts)
        self.openings = (replace(state, owed=max(int(lasts - (slots - began)), 0)),)

    def idle_to_the_end(self) -> Plan | None:
        """The plan that finishes what is owed and then idles, if the rules allow it."""
        machine, plan, opening = self.machine, self.plan, self.openings[0]
        k, page = opening.configuration, machine.calendar_page
        owed, rest = slice(self.fixed, self.fixed + opening.owed), slice(self.fixed + opening.owed, None)
        plan.configuration[self.fixed :] = plan.source[self.fixed :] = k
        plan.kind[rest] = IDLE_KIND
        if (source := opening.source) is not None:
            plan.kind[owed], plan.source[owed] = CHANGING, source
            may_finish, may_stop = (
                machine.changeover_allowed[page[owed], source, k],
                machine.enters[source, k, IDLE_KIND],
            )
        else:
            plan.kind[owed] = kind = opening.kind or RUN_KIND
            may_finish, may_stop = (
                machine.own_allowed[page[owed], k, kind],
                kind == IDLE_KIND or machine.within[k, kind, IDLE_KIND],
            )
        may_idle = not machine.exact[k, IDLE_KIND] and machine.own_allowed[page[rest], k, IDLE_KIND].all()
        running = plan.running(len(self.runs))
        runs = running.cumsum(axis=1)
        keeps_stock = (runs >= self.stock.least_runs).all() and (runs <= self.stock.most_runs)[running].all()
        return plan if may_finish.all() and may_stop and may_idle and keeps_stock else None


class WindowedSearch(ComponentSearch):
    """Each round plans the whole horizon again, with longer windows or more work on each."""

    def __init__(
        self,
        ir: IR,
        weights: Weights,
        budget: Budget,
        search_whole: Callable[[IR], ComponentSearch],
        longest_window: int,
    ) -> None:
        super().__init__(ir, weights, budget)
        self.search_whole, self.longest_window = search_whole, longest_window
        self.rounds = 0

    def advance(self) -> None:
        longest_move = max(int(machine.changeover_slots.max() + machine.duration.max()) for machine in self.ir.machines)
        length = min(max(SHORTEST_WINDOW, 3 * longest_move) * (self.rounds + 1), self.longest_window)
        self.rounds += 1
        self.exhausted = self.rounds == MOST_ROUNDS
        drafts = [_Draft(*one) for one in zip(self.ir.machines, self.ir.stocks, strict=True)]
        while (left := self.ir.slots - drafts[0].fixed) > 0 and (plans := self._plan_window(drafts, min(length, left))):
            for draft, plan in zip(drafts, plans, strict=True):
                draft.fix(plan, left if left <= length else length // 2)
        finished = [whole for draft in drafts if (whole := draft.idle_to_the_end() if left else draft.plan)]
        units = np.array([resource.units for resource in self.ir.resources])
        if len(finished) == len(drafts) and (units_held(self.ir.machines, finished) <= units).all():
            self.offer(finished)

    def _plan_window(self, drafts: list[_Draft], slots: int) -> Sequence[Plan] | None:
        machines, stocks = zip(*(draft.window(slots) for draft in drafts), strict=True)
        search = self.search_whole(replace(self.ir, slots=slots, machines=machines, stocks=stocks))
        for done in range(self.rounds + PATIENCE):
            if not search.goes_on or (done >= self.rounds and search.plans):
                break
            search.advance()
        return search.plans
