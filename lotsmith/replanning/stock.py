"""Brings each item's stock from the previous plan's start to now.

Stock is the previous plan's opening stock, plus what arrived, less what runs took, what was due and what expired. The
plant file may have been edited since that plan was made. An edit of the past is used where its meaning is clear, and a
warning says what was used and what was not. Customer orders and receipts are followed one by one, and other demand by
its sums.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from lotsmith.model.editing.slot_rules import SlotRules
from lotsmith.model.plan.saved import OrderLine, order_lines, receipt_lines
from lotsmith.model.plant import RUN, AgedStock, Material, Number, Plant, Product, State
from lotsmith.model.plant.findings import figure, listed
from lotsmith.model.plant.limits import MAX_SLOTS
from lotsmith.model.plant.orders import products_without_orders
from lotsmith.replanning.moving import Supply, seen_from
from lotsmith.replanning.orders import edits_of, left_of, order_label, orders_from
from lotsmith.replanning.previous import Previous
from lotsmith.replanning.receipts import Deliveries
from lotsmith.replanning.stock_card import Movements, StockCard
from lotsmith.report.wording import clock_label
from lotsmith.support.diagnostics import Diagnostic

COUNT_HINT = "if that is wrong, give the stock on hand with --stock"


def file_past(plant: Plant, shift: int) -> dict[str, dict[str, Number]]:
    """Sums over what the plant file says of its first `shift` slots, orders aside. An edit there changes one."""
    products = products_without_orders(plant)
    items: list[Product | Material] = [*products, *plant.materials]
    ages = {item.name: _sum_of_ages(item.aged) for item in items if item.shelf_life is not None}
    return {
        "stock": {item.name: item.stock for item in items},
        "demand": {p.name: sum(p.demand[:shift]) for p in products if p.demand and not p.demand_rate},
        "working time": dict(_slots_to_run(plant, min(shift, MAX_SLOTS))),
        **({"age of stock": ages} if ages else {}),
    }


def _sum_of_ages(aged: Iterable[AgedStock]) -> Number:
    return sum(lot.quantity * lot.age for lot in aged)


def _slots_to_run(plant: Plant, slots: int) -> Iterator[tuple[str, int]]:
    past = seen_from(plant, 0, max(slots, 1))
    for machine in plant.machines:
        rules = SlotRules(past, machine.name)
        running = State(RUN, plant.configurations_on(machine.name)[0].name)
        yield machine.name, sum(rules.allow(slot, running) for slot in range(1, slots + 1))


class StockBook:
    """Call `add_work` for each machine, and then `close`. A counted item needs no remark.

    Slots are those of the previous plan, of which `done` have passed.
    """

    def __init__(self, previous: Previous, shift: int, done: int, counted: Mapping[str, Number]) -> None:
        self.previous = previous
        self.done = done
        self.begins = shift - done
        self.counted = counted
        self.plant = seen_from(previous.plant, self.begins, previous.time.slots)
        self.now = clock_label(self.plant.time, done)
        self.assumed = {product.name: previous.assumed(product) or product for product in self.plant.products}
        self.listed = {
            name: [replace(line, slot=line.slot - self.begins) for line in lines]
            for name, lines in order_lines(previous.plant).items()
        }
        self.planned = {name: previous.orders(name, self.listed.get(name, ())) for name in self.assumed}
        aged = previous.aged()
        self.cards = {
            name: StockCard(done, units, self._overdue(name), aged[name], self.plant.item_named[name].shelf_life)
            for name, units in previous.opening()[0].items()
        }
        listed_receipts = receipt_lines(previous.plant, self.begins)
        self.deliveries = Deliveries(previous.receipts(listed_receipts), listed_receipts, done, self.plant.time)
        self.remarks: list[Diagnostic] = []
        self.has_news = self.deliveries.has_news  # Stock, demand or a receipt is not what the plan was made for.
        self._take_earlier_edits()
        self._take_demand()
        self._take_arrivals()

    def add_work(self, movements: Mapping[str, Movements]) -> None:
        for name, own in movements.items():
            self.cards[name].movements += own

    def close(self) -> tuple[dict[str, Number], Supply]:
        """The stock now. A count is of what is on hand, so it does not cancel the orders that are overdue."""
        self._take_order_edits()
        if self.done and "assumed" not in self.previous.saved.document and self.listed.keys() - self.counted.keys():
            message = (
                f"'{self.previous.file}' does not record its orders, so one that has been shipped and taken off the "
                "list since is still counted as stock"
            )
            hint = "give the workbook or the JSON result as --previous, or add --horizon-of with either"
            self.remarks.append(Diagnostic("warning", "W405", message, hint=hint))
        booked = {name: card.net() for name, card in self.cards.items()}
        shift = self.begins + self.done
        overdue = {
            order.product
            for place, order in orders_from(self.previous.plant, shift, booked).items()
            if any(line.place == place and line.slot <= self.done for line in self.listed[order.product])
        }
        owed = {name: -booked[name] for name, units in self.counted.items() if name in overdue and units >= 0}
        if owed:
            amounts = listed([f"{figure(units)} {name}" for name, units in owed.items()])
            hint = "if they have been shipped, take those orders off the list"
            self.remarks.append(
                Diagnostic("note", "N406", f"{amounts} are overdue, and come out of the count", hint=hint)
            )
        stock = booked | {name: units - owed.get(name, 0) for name, units in self.counted.items()}
        stock |= self._overdrawn_materials(stock)
        self.has_news |= stock != booked
        self._note_expiry(stock)
        aged = {name: lots for name, card in self.cards.items() if (lots := card.aged(stock[name]))}
        on_its_way = {name: later for name, card in self.cards.items() if (later := card.on_its_way())}
        return stock, Supply(aged, on_its_way, self.deliveries.open_places())

    def _overdue(self, name: str) -> Number:
        """The orders that have been taken off an item's opening stock."""
        return sum(line.quantity for line in self.planned.get(name, ()) if line.slot <= 0)

    def _overdrawn_materials(self, stock: Mapping[str, Number]) -> dict[str, Number]:
        """A material cannot be owed, so those that the books have below zero are at 0."""
        short = [material.name for material in self.plant.materials if stock[material.name] < 0]
        if short:
            amounts = listed([f"{figure(-stock[name])} {name}" for name in short])
            message = f"runs have taken {amounts} more than there was, so none is taken to be left"
            self.remarks.append(Diagnostic("warning", "W413", message, hint=COUNT_HINT))
        return dict.fromkeys(short, 0)

    def _note_expiry(self, stock: Mapping[str, Number]) -> None:
        expired = {name: card.expired() for name, card in self.cards.items() if name not in self.counted}
        if amounts := [f"{figure(units)} {name}" for name, units in expired.items() if units]:
            message = f"expired by {self.now}, and taken out of stock: {listed(amounts)}"
            self.remarks.append(Diagnostic("note", "N409", message))
        unknown = {name: self.cards[name].of_unknown_age(stock[name]) for name in self.counted}
        if amounts := [f"{figure(units)} {name}" for name, units in unknown.items() if units]:
            message = f"the count has {listed(amounts)} more than has arrived within the shelf life"
            hint = "it is taken to be as old as the oldest that has, or else new; leave out what has expired"
            self.remarks.append(Diagnostic("warning", "W414", message, hint=hint))

    def _take_arrivals(self) -> None:
        """Receipts, and the output of earlier plans."""
        for name, arrivals in (*self.deliveries.arrived.items(), *self.previous.on_its_way().items()):
            for slot, units in arrivals.items():
                self.cards[name].movements.arrived[slot] += units
        for name, units in self.deliveries.corrections.items():
            self.cards[name].opening += units
        self.remarks += self.deliveries.remarks(self.now)

    def _take_earlier_edits(self) -> None:
        """The file's opening stock, and what it says of the time before the previous plan."""
        opening = {name: card.opening + card.overdue for name, card in self.cards.items()}
        same_start, before = self.previous.file_past() or (not self.begins, {"stock": opening})
        is_from_the_file = self.previous.file_past() is None and same_start
        for name, item in self.previous.plant.item_named.items() if is_from_the_file else ():
            self.has_news |= self.cards[name].opening_aged != item.aged
            self.cards[name].opening_aged = item.aged
        today = file_past(self.previous.plant, max(self.begins, 0))
        for kind, figures in before.items():
            edited = [
                n for n, was in figures.items() if today.get(kind, {}).get(n, was) != was and n not in self.counted
            ]
            if not edited or not (same_start or kind == "stock"):
                continue
            if is_from_the_file:
                for name in edited:
                    self.cards[name].opening += today[kind][name] - figures[name]
                changes = listed([f"{n} ({figure(today[kind][n])}, not {figure(figures[n])})" for n in edited])
                self._warn(f"the plant file now opens with another stock of {changes}, which is used")
            else:
                when = "" if kind.endswith("stock") else f" before {clock_label(self.plant.time, 0)}"
                message = f"the plant file's {kind} of {listed(edited)}{when} has changed, and is not used"
                hint = "stock follows on from the previous plan; give the stock on hand with --stock"
                self.remarks.append(Diagnostic("warning", "W405", message, hint=hint))

    def _take_demand(self) -> None:
        told: dict[str, list[str]] = defaultdict(list)
        for product in self.plant.products:
            self.cards[product.name].due, difference, verdict = self._demand_taken(product)
            if difference and product.name not in self.counted:
                told[verdict].append(more_or_fewer(difference, product.name))
        for verdict, amounts in told.items():
            self._warn(f"the plant file has {listed(amounts)} due before {self.now} than the previous plan; {verdict}")

    def _demand_taken(self, product: Product) -> tuple[list[Number], Number, str]:
        """What left stock in each slot, by how much the file differs from the plan, and what was made of that."""
        time = self.plant.time
        done = self.done
        name = product.name
        with_orders = self.assumed[name].demand_until(time.slots, time)
        taken = list(with_orders[:done])
        known = max(-self.begins, 0)
        assumed = _less_orders(with_orders, self.planned[name], 0)
        stated = _less_orders(product.demand_until(time.slots, time), self.listed.get(name, []), known)
        self.has_news |= stated[known:] != assumed[known:]
        difference = sum(stated[known:done]) - sum(assumed[known:done])
        if not product.demand or (product.demand_rate and name in self.listed):
            return taken, difference, "a new rate of demand is used from now on only"
        as_stated = taken[:known] + [taken[slot] + stated[slot] - assumed[slot] for slot in range(known, done)]
        if difference > 0:
            return as_stated, difference, "they are taken out of stock"
        if sum(stated[done:]) - sum(assumed[done:]) == -difference:
            return as_stated, difference, "they are due later now, so they are still in stock"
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
            left = left_of(planned, demand, self.done, -self.cards[name].net())
            known, owed = _known_orders(planned, self.previous.past_orders(name), left)
            edits = list(edits_of(known, listed_today, owed, self.done, time.slots))
            for edit in edits:
                lines = [line for line in (edit.after, edit.before) if line]
                self.cards[name].put_back(edit.returned, min(line.slot for line in lines))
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
        self.remarks.append(Diagnostic("warning", "W405", message, hint=COUNT_HINT))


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


def more_or_fewer(difference: Number, product: str) -> str:
    return f"{figure(max(difference, -difference))} {'more' if difference > 0 else 'fewer'} {product}"
