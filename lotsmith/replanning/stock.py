"""Brings each product's stock from the previous plan's start to now.

Stock is the previous plan's opening stock, plus what the machines made, less what was due. The plant file may have been
edited since that plan was made. An edit of the past is used where its meaning is clear, and a warning says what was
used and what was not. Customer orders are followed one by one, and other demand by its sums.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from lotsmith.model.editing.slot_rules import SlotRules
from lotsmith.model.plan.saved import OrderLine, order_lines
from lotsmith.model.plant import RUN, Machine, Number, Plant, Product, State
from lotsmith.model.plant.findings import figure, listed
from lotsmith.model.plant.limits import MAX_SLOTS
from lotsmith.model.plant.orders import products_without_orders
from lotsmith.replanning.history import History
from lotsmith.replanning.machine_state import MachineState
from lotsmith.replanning.moving import seen_from
from lotsmith.replanning.orders import edits_of, left_of, order_label, orders_from
from lotsmith.replanning.previous import Previous
from lotsmith.replanning.progress import States, output_of
from lotsmith.report.wording import clock_label, stretch_label
from lotsmith.support.diagnostics import Diagnostic

_COUNT = "if that is wrong, give the stock on hand with --stock"


def file_past(plant: Plant, shift: int) -> dict[str, dict[str, Number]]:
    """Sums over what the plant file says of its first `shift` slots, orders aside. An edit there changes one."""
    products = products_without_orders(plant)
    return {
        "stock": {product.name: product.stock for product in products},
        "demand": {p.name: sum(p.demand[:shift]) for p in products if p.demand and not p.demand_rate},
        "working time": dict(_slots_to_run(plant, min(shift, MAX_SLOTS))),
    }


def _slots_to_run(plant: Plant, slots: int) -> Iterator[tuple[str, int]]:
    past = seen_from(plant, 0, max(slots, 1))
    for machine in plant.machines:
        rules = SlotRules(past, machine.name)
        running = State(RUN, plant.configurations_on(machine.name)[0].name)
        yield machine.name, sum(rules.allow(slot, running) for slot in range(1, slots + 1))


class StockBook:
    """Call `add_output` for each machine, and then `close`. A counted product needs no remark.

    Slots are those of the previous plan, of which `done` have passed.
    """

    def __init__(self, previous: Previous, shift: int, done: int, counted: Mapping[str, Number]) -> None:
        self.previous = previous
        self.done = done
        self.begins = shift - done
        self.counted = counted
        self.plant = seen_from(previous.plant, self.begins, previous.time.slots)
        self.now = clock_label(self.plant.time, done)
        self.stock = previous.opening()[0]
        self.assumed = {product.name: previous.assumed(product) or product for product in self.plant.products}
        self.listed = {
            name: [replace(line, slot=line.slot - self.begins) for line in lines]
            for name, lines in order_lines(previous.plant).items()
        }
        self.planned = {name: previous.orders(name, self.listed.get(name, ())) for name in self.stock}
        self.remarks: list[Diagnostic] = []
        self.has_news = False  # Stock or demand is not what the previous plan was made for.
        self._take_earlier_edits()
        self._take_demand()

    def add_output(self, opening: Machine, history: History, planned: States, report: MachineState | None) -> None:
        machine = history.machine.name
        made, expected = (output_of(self.plant, opening, states, self.assumed) for states in (history.states, planned))
        for name, units in made.items():
            self.stock[name] += units
        self.has_news |= made != expected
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

    def close(self) -> dict[str, Number]:
        """The stock now. A count is of what is on hand, so it does not cancel the orders that are overdue."""
        self._take_order_edits()
        if self.done and "assumed" not in self.previous.saved.document and self.listed.keys() - self.counted.keys():
            message = (
                f"'{self.previous.file}' does not record its orders, so one that has been shipped and taken off the "
                "list since is still counted as stock"
            )
            hint = "give the workbook or the JSON result as --previous, or add --horizon-of with either"
            self.remarks.append(Diagnostic("warning", "W405", message, hint=hint))
        shift = self.begins + self.done
        overdue = {
            order.product
            for place, order in orders_from(self.previous.plant, shift, self.stock).items()
            if any(line.place == place and line.slot <= self.done for line in self.listed[order.product])
        }
        owed = {name: -self.stock[name] for name, units in self.counted.items() if name in overdue and units >= 0}
        if owed:
            amounts = listed([f"{figure(units)} {name}" for name, units in owed.items()])
            hint = "if they have been shipped, take those orders off the list"
            self.remarks.append(
                Diagnostic("note", "N406", f"{amounts} are overdue, and come out of the count", hint=hint)
            )
        stock = self.stock | {name: units - owed.get(name, 0) for name, units in self.counted.items()}
        self.has_news |= stock != self.stock
        return stock

    def _take_earlier_edits(self) -> None:
        """The file's opening stock, and what it says of the time before the previous plan."""
        opening = {
            name: units + sum(line.quantity for line in self.planned[name] if line.slot <= 0)
            for name, units in self.stock.items()
        }
        same_start, before = self.previous.file_past() or (not self.begins, {"stock": opening})
        today = file_past(self.previous.plant, max(self.begins, 0))
        for kind, figures in before.items():
            edited = [
                n for n, was in figures.items() if today.get(kind, {}).get(n, was) != was and n not in self.counted
            ]
            if not edited or not (same_start or kind == "stock"):
                continue
            if self.previous.file_past() is None and same_start:
                self.stock |= {name: self.stock[name] + today[kind][name] - figures[name] for name in edited}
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
        time = self.plant.time
        done = self.done
        name = product.name
        with_orders = self.assumed[name].demand_until(time.slots, time)
        taken = sum(with_orders[:done])
        known = max(-self.begins, 0)
        assumed = _less_orders(with_orders, self.planned[name], 0)
        stated = _less_orders(product.demand_until(time.slots, time), self.listed.get(name, []), known)
        self.has_news |= stated[known:] != assumed[known:]
        difference = sum(stated[known:done]) - sum(assumed[known:done])
        if not product.demand or (product.demand_rate and name in self.listed):
            return taken, difference, "a new rate of demand is used from now on only"
        if difference > 0:
            return taken + difference, difference, "they are taken out of stock"
        if sum(stated[done:]) - sum(assumed[done:]) == -difference:
            return taken + difference, difference, "they are due later now, so they are still in stock"
        # A fresh list of open orders lacks those that were shipped.
        return taken, difference, "they are taken to have been shipped"

    def _take_order_edits(self) -> None:
        time = self.plant.time
        told = defaultdict[str, list[str]](list)
        shipped = list[str]()
        for name, planned in self.planned.items():
            if not (listed_today := self.listed.get(name, [])) and not planned and not self.previous.past_orders(name):
                continue
            demand = self.assumed[name].demand_until(self.done, time)
            left = left_of(planned, demand, self.done, -self.stock[name])
            known, owed = _known_orders(planned, self.previous.past_orders(name), left)
            edits = list(edits_of(known, listed_today, owed, self.done, time.slots))
            for edit in edits:
                self.stock[name] += edit.returned
                lines = [line for line in (edit.after, edit.before) if line]
                self.has_news |= bool(edit.returned) or any(self.done < line.slot <= time.slots for line in lines)
                if edit.meaning:
                    told[edit.meaning].append(order_label(lines[0], name))
            put_off = {edit.before for edit in edits if edit.after and edit.after.slot > self.done}
            newly_due = (line for line in known if 0 < line.slot <= self.done and line not in put_off)
            shipped += [order_label(line, name) for line in newly_due if line.place not in owed]
        for meaning, labels in told.items():
            self._warn(f"order{'s' * (len(labels) > 1)} {listed(labels)}: {meaning}")
        if shipped:
            message = (
                f"shipped by {self.now}, if all went as planned: order{'s' * (len(shipped) > 1)} {listed(shipped)}"
            )
            self.remarks.append(Diagnostic("note", "N405", message, hint="give one that has not left a new due time"))

    def _warn(self, message: str) -> None:
        self.remarks.append(Diagnostic("warning", "W405", message, hint=_COUNT))


def _known_orders(
    planned: list[OrderLine], past: list[OrderLine] | None, left: Mapping[OrderLine, Number]
) -> tuple[list[OrderLine], dict[int, Number]]:
    """The orders as the previous plan's file listed them, each with a place of its own, and what is left of each.

    Of those that were due before its start, a replan planned only the rest of the latest ones.
    """
    overdue = [line for line in planned if line.slot <= 0]
    whole = [*(overdue if past is None else past), *planned[len(overdue) :]]
    known = [replace(line, place=place) for place, line in enumerate(whole)]
    return known, {
        line.place: left[rest] for line, rest in zip(known[::-1], planned[::-1], strict=False) if rest in left
    }


def _less_orders(demand: tuple[Number, ...], lines: list[OrderLine], after: int) -> list[Number]:
    others = list(demand)
    for line in lines:
        if after < line.slot <= len(others):
            others[line.slot - 1] -= line.quantity
    return others


def _more_or_fewer(difference: Number, product: str) -> str:
    return f"{figure(max(difference, -difference))} {'more' if difference > 0 else 'fewer'} {product}"
