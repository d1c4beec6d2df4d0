"""Works out what all the machines have done since the previous plan began, where one depends on another.

A machine cannot have run without its tool or its components. So when a delivery did not come, or the stage before it
was down, its work waited until more arrived. That can starve the next stage in turn.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from lotsmith.model.plan.schedule import states_of, with_start
from lotsmith.model.plant import CHANGEOVER, RUN, Machine, Number, State
from lotsmith.model.plant.bill import components_first
from lotsmith.model.plant.findings import listed
from lotsmith.replanning.history import History, history_of, open_states
from lotsmith.replanning.machine_state import MachineState
from lotsmith.replanning.moving import Away, with_away
from lotsmith.replanning.progress import States, stays_in
from lotsmith.replanning.stock import COUNT_HINT, StockBook, more_or_fewer
from lotsmith.replanning.stock_card import Movements, movements_of
from lotsmith.replanning.tools import away_slots
from lotsmith.report.wording import stretch_label
from lotsmith.support.diagnostics import Diagnostic


class _Gap(NamedTuple):
    """The slots from when a component is first missing until more arrives, and the run that waits."""

    component: str
    slots: range
    machine: str
    run: State


class PastWork:
    """Slots are those of the previous plan, and `now` is in seconds from its start.

    Attributes:
        histories: By machine, what it has done.
        movements: By machine and item, what that has made and taken.
    """

    def __init__(
        self,
        book: StockBook,
        openings: Mapping[str, Machine],
        now: Number,
        reports: Mapping[str, MachineState],
        away: Away,
    ) -> None:
        self.book = book
        self.plant = book.plant
        self.openings = openings
        self.now = now
        self.reports = reports
        self.planned = {name: states_of(book.previous.schedule, name) for name in openings}
        self.histories: dict[str, History] = {}
        self.movements: dict[str, dict[str, Movements]] = {}
        without_tool = away_slots(with_away(self.plant, away))
        self.lacking = {name: self._lacking_tools(name, without_tool) for name in openings}
        for name in openings:
            self._follow(name)
        self._starve()

    def has_strayed(self) -> bool:
        return any(history.states != self._expected(name) for name, history in self.histories.items())

    def remarks(self) -> Iterator[Diagnostic]:
        for name, history in self.histories.items():
            report = self.reports.get(name)
            effect = self._effect(name)
            if lost := history.ruled_out:
                message = f"the plant file rules out {self._work_in(name, lost)}"
                hint = f"it is taken to be in {history.machine.start} now; if not, use --machine and --stock"
                yield Diagnostic("warning", "W404", message + effect, hint=hint)
            if history.lacked:
                slots, missing = zip(*history.lacked, strict=True)
                message = f"there was no {listed(list(dict.fromkeys(missing)), 'or')} for {self._work_in(name, slots)}"
                hint = "if it did run, say so with --machine, or give the stock on hand with --stock"
                yield Diagnostic("warning", "W411", message + ("" if lost else effect), hint=hint)
            if lost or history.lacked or not report:
                continue
            is_as_planned = history.machine.start in (None, *self._expected(name)[-1:])
            if effect:
                message = f"{name} has not followed the previous plan{effect}"
                yield Diagnostic("warning", "W404", message, report.span, COUNT_HINT)
            elif report.mounted and not report.since and not is_as_planned:
                message = f"{name} is in {history.machine.start} since an unknown time, so stock is as planned"
                yield Diagnostic("note", "N403", message, report.span, "say since when, or use --stock")

    def _lacking_tools(self, name: str, away: Mapping[str, Mapping[int, str]]) -> dict[tuple[int, State], str]:
        work = {state for state in self.planned[name] if state.kind in (RUN, CHANGEOVER)}
        return {(slot, state): tool for state in work for slot, tool in away.get(state.configuration, {}).items()}

    def _follow(self, name: str) -> None:
        opening = self.openings[name]
        report = self.reports.get(name)
        history = history_of(self.plant, opening, self.planned[name], self.now, report, self.lacking[name])
        self.histories[name] = history
        self.movements[name] = self._movements(name, history.states, history.has_ended)

    def _movements(self, name: str, states: States, has_ended: bool = False) -> dict[str, Movements]:
        opening = with_start(self.openings[name], self.planned[name][0])
        return movements_of(self.plant, opening, states, self.book.assumed, has_ended)

    def _starve(self) -> None:
        """Stops runs where a component is missing, earliest first. A count says that there was enough."""
        taken = {item for own in self.movements.values() for item in own if own[item].taken}
        uncounted = taken - self.book.counted.keys()
        components = [item for item in components_first(self.plant) if item in uncounted]
        gaps = {component: self._first_gap(component) for component in components}
        while gap := min(filter(None, gaps.values()), key=lambda gap: gap.slots.start, default=None):
            self.lacking[gap.machine] |= {(slot, gap.run): gap.component for slot in gap.slots}
            before = self.movements[gap.machine]
            self._follow(gap.machine)
            after = self.movements[gap.machine]
            changed = (item for item in components if before.get(item) != after.get(item))
            gaps |= {item: self._first_gap(item) for item in {gap.component, *changed}}

    def _first_gap(self, component: str) -> _Gap | None:
        """Of the runs that take it then, the one that began last waits."""
        card = self.book.cards[component]
        by_machine = {name: own[component] for name, own in self.movements.items() if component in own}
        card = replace(card, movements=sum(by_machine.values(), card.movements))
        for slot, (net, _) in enumerate(card.by_slot(), 1):
            takers = (name for name, own in by_machine.items() if slot in own.taken)
            if net < 0 and (runs := self._stoppable(takers, slot)):
                machine = max(runs, key=lambda name: self._began(name, slot))
                arrivals = (at for at, units in card.movements.arrived.items() if at > slot and units)
                slots = range(slot, min([self.book.done + 1, *arrivals]))
                return _Gap(component, slots, machine, runs[machine])
        return None

    def _stoppable(self, machines: Iterable[str], slot: int) -> dict[str, State]:
        """Their runs in a slot. One that was stopped and still took place was reported by the shop floor."""
        runs = ((name, self.histories[name].states[slot - 1]) for name in machines)
        return {name: run for name, run in runs if run and (slot, run) not in self.lacking[name]}

    def _began(self, name: str, slot: int) -> int:
        _, slots = stays_in(self.histories[name].states[:slot])[-1]
        return slots[0]

    def _expected(self, name: str) -> States:
        return open_states(self.plant, self.planned[name][: self.book.done])

    def _effect(self, name: str) -> str:
        """How its output differs from the plan's, as the end of a sentence."""
        if self.histories[name].states == self._expected(name):
            return ""
        gaps: dict[str, Number] = {}
        for sign, movements in ((-1, self._movements(name, self._expected(name))), (1, self.movements[name])):
            for item, own in movements.items():
                gaps[item] = gaps.get(item, 0) + sign * sum(own.arrived.values())
        amounts = [more_or_fewer(gap, item) for item, gap in gaps.items() if gap and item not in self.book.counted]
        return f", so stock has {listed(amounts)} than planned" if amounts else ""

    def _work_in(self, name: str, slots: Sequence[int]) -> str:
        part = "some of " if len(slots) <= slots[-1] - slots[0] else ""
        return f"{part}the work planned for {name} from {stretch_label(self.plant.time, slots[0], slots[-1])}"
