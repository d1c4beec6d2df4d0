"""Works out the stock and the machines' states now, from the previous plan, the plant file and what was reported.

Stock is the previous plan's opening stock, plus what the machines made, less what was due. The plant file may have been
edited since that plan was made. An edit of the past is used where its meaning is clear, and a warning says what was
used and what was not.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from lotsmith.model.plan.schedule import states_of
from lotsmith.model.plant import RUN, Machine, Number, Plant, Product, SlotRange, State
from lotsmith.model.plant.durations import whole_slots
from lotsmith.model.plant.findings import figure, listed
from lotsmith.model.plant.limits import MAX_SLOTS
from lotsmith.replanning.history import History, SlotRules, history_of, open_states
from lotsmith.replanning.machine_state import MachineState
from lotsmith.replanning.moving import moved_slots, seen_from
from lotsmith.replanning.previous import Previous
from lotsmith.report.wording import clock_label, stretch_label
from lotsmith.support.diagnostics import Diagnostic

_COUNT = "if that is wrong, give the stock on hand with --stock"


@dataclass(frozen=True)
class Present:
    """The shop when the new horizon begins, `done` slots into the previous plan and `shift` into the file."""

    done: int
    shift: int
    stock: Mapping[str, Number]
    machines: Mapping[str, Machine]
    down: Mapping[str, tuple[SlotRange, ...]]  # In slots of the new horizon, and maybe past its end.
    remarks: tuple[Diagnostic, ...]


def present_of(
    previous: Previous, now: Number, counted: Mapping[str, Number], reports: Mapping[str, MachineState]
) -> Present:
    """`now` is in seconds from the previous plan's start."""
    done = max(whole_slots(now, previous.time), 0)
    shift = previous.shift(done)
    previous.check_fit()
    books, machines, down = _Stock(previous, shift, done, counted), {}, previous.stops("down")
    for name, opening in previous.opening()[1].items():
        planned = states_of(previous.schedule, name)
        history = history_of(books.plant, opening, planned, now, reports.get(name))
        books.add_output(history, open_states(books.plant, planned[:done]), reports.get(name))
        machines[name] = history.machine
        if name in reports:
            down[name] = (history.down,) if history.down else ()
    ahead = {name: left for name in machines if (left := moved_slots(down.get(name, ()), done, None))}
    return Present(done, shift, {**books.stock, **counted}, machines, ahead, tuple(books.remarks))


def file_past(plant: Plant, shift: int) -> dict[str, dict[str, Number]]:
    """Sums over what the plant file says of its first `shift` slots. An edit there changes one of them."""
    return {
        "stock": {product.name: product.stock for product in plant.products},
        "demand": {product.name: sum(product.demand[:shift]) for product in plant.products if product.demand},
        "working time": dict(_slots_to_run(plant, min(shift, MAX_SLOTS))),
    }


def _slots_to_run(plant: Plant, slots: int) -> Iterator[tuple[str, int]]:
    past = seen_from(plant, 0, max(slots, 1))
    for machine in plant.machines:
        rules, running = SlotRules(past, machine.name), State(RUN, plant.configurations_on(machine.name)[0].name)
        yield machine.name, sum(rules.allow(slot, running) for slot in range(1, slots + 1))


class _Stock:
    """Brings each product's stock from the previous plan's start to now. A counted product needs no remark."""

    def __init__(self, previous: Previous, shift: int, done: int, counted: Mapping[str, Number]) -> None:
        self.previous, self.done, self.begins, self.counted = previous, done, shift - done, counted
        self.plant = seen_from(previous.plant, self.begins, previous.time.slots)
        self.now = clock_label(self.plant.time, done)
        self.stock = previous.opening()[0]
        self.assumed = {product.name: previous.assumed(product) or product for product in self.plant.products}
        self.remarks: list[Diagnostic] = []
        self._take_earlier_edits()
        self._take_demand()

    def add_output(self, history: History, planned: Sequence[State | None], report: MachineState | None) -> None:
        machine = history.machine.name
        made, expected = self._output(machine, history.states), self._output(machine, planned)
        for name, units in made.items():
            self.stock[name] += units
        gaps = {name: made[name] - expected[name] for name in {**expected, **made} if name not in self.counted}
        effect = listed([_more_or_fewer(gap, name) for name, gap in gaps.items() if gap])
        effect = f", so stock has {effect} than planned" if effect else ""
        if lost := history.ruled_out:
            when = f"{'some of ' * (len(lost) <= lost[-1] - lost[0])}the work planned for {machine}"
            message = f"the plant file rules out {when} from {stretch_label(self.plant.time, lost[0], lost[-1])}"
            hint = f"it is taken to be in {history.machine.start} now; if not, use --machine and --stock"
            self.remarks.append(Diagnostic("warning", "W404", message + effect, hint=hint))
        elif effect and report:
            message = f"{machine} has not followed the previous plan{effect}"
            self.remarks.append(Diagnostic("warning", "W404", message, report.span, _COUNT))
        elif report and report.mounted and not report.since and history.machine.start not in (None, *planned[-1:]):
            message = f"{machine} is in {history.machine.start} since an unknown time, so stock is as planned"
            self.remarks.append(Diagnostic("note", "N403", message, report.span, "say since when, or use --stock"))

    def _output(self, machine: str, states: Sequence[State | None]) -> dict[str, Number]:
        made: dict[str, Number] = defaultdict(int)
        for configuration, slots in Counter(s.configuration for s in states if s and s.kind == RUN).items():
            for name in self.plant.configuration_named[configuration].makes:
                made[name] += slots * self.assumed[name].rate_at(machine)
        return made

    def _take_earlier_edits(self) -> None:
        """The file's opening stock, and what it says of the time before the previous plan."""
        plant = self.previous.plant
        same_start, before = self.previous.file_past() or (not self.begins, {"stock": dict(self.stock)})
        today = file_past(plant, max(self.begins, 0))
        for kind, figures in before.items():
            edited = [
                n for n, was in figures.items() if today.get(kind, {}).get(n, was) != was and n not in self.counted
            ]
            if not edited or not (same_start or kind == "stock"):
                continue
            if self.previous.file_past() is None and same_start:
                self.stock |= {name: today[kind][name] for name in edited}
                changes = listed([f"{n} ({figure(today[kind][n])}, not {figure(figures[n])})" for n in edited])
                self._warn(f"the plant file now opens with another stock of {changes}, which is used")
            else:
                when = "" if kind == "stock" else f" before {clock_label(self.plant.time, 0)}"
                message = f"the plant file's {kind} of {listed(edited)}{when} has changed, and is not used"
                hint = "stock follows on from the previous plan; give the stock on hand with --stock"
                self.remarks.append(Diagnostic("warning", "W405", message, hint=hint))

    def _take_demand(self) -> None:
        told: dict[str, list[str]] = defaultdict(list)
        for product in self.plant.products:
            taken, difference, verdict = self._demand_taken(product)
            self.stock[product.name] -= taken
            if difference and product.name not in self.counted:
                told[verdict].append(_more_or_fewer(difference, product.name))
        for verdict, amounts in told.items():
            self._warn(f"the plant file has {listed(amounts)} due before {self.now} than the previous plan; {verdict}")

    def _demand_taken(self, product: Product) -> tuple[Number, Number, str]:
        """What has left stock, by how much the file differs from the previous plan, and what was made of that."""
        time, done = self.plant.time, self.done
        assumed, stated = (each.demand_until(time.slots, time) for each in (self.assumed[product.name], product))
        taken, known = sum(assumed[:done]), max(-self.begins, 0)
        difference = sum(stated[known:done]) - sum(assumed[known:done])
        if not product.demand:
            return taken, difference, "a new rate of demand is used from now on only"
        if difference > 0:
            return taken + difference, difference, "they are taken out of stock"
        if sum(stated[done:]) - sum(assumed[done:]) == -difference:
            return taken + difference, difference, "they are due later now, so they are still in stock"
        # A fresh list of open orders lacks those that were shipped.
        return taken, difference, "they are taken to have been shipped"

    def _warn(self, message: str) -> None:
        self.remarks.append(Diagnostic("warning", "W405", message, hint=_COUNT))


def _more_or_fewer(difference: Number, product: str) -> str:
    return f"{figure(max(difference, -difference))} {'more' if difference > 0 else 'fewer'} {product}"
