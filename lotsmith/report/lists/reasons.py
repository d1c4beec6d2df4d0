"""Finds the likely reason why a plan does not have a product on hand in time.

No solver is asked, so the answer is a reading of this plan and no proof. First come the reasons that hold for any
plan: the time is too near, the quantity too large for the product's machines, or a component cannot be there. Otherwise
the open slots of those machines are sorted by what stood in the way. If those with nothing in the way would have been
too few, the reason is what blocked the idle ones, or else that the machines are full. If they would have been enough,
a component may have been missing. The same is then asked of that component, and so on through the stages.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from lotsmith.model.plan.ledger import Account
from lotsmith.model.plan.packs import good_output, left_unmade
from lotsmith.model.plan.requirements import ROUNDING
from lotsmith.model.plant import RUN, Configuration, Number, Product, Receipt, State
from lotsmith.model.plant.receipts import arrival_slot
from lotsmith.report import usage
from lotsmith.report.lists.holdups import Holdups, are
from lotsmith.report.lists.obstacles import AWAY, CLOSED, FREE, Obstacles
from lotsmith.report.lists.reach import Lack, Reach, worst_lack
from lotsmith.report.lists.view import PlanView
from lotsmith.report.text import number
from lotsmith.report.wording import clock_label, duration_label


@dataclass(frozen=True)
class Want:
    """An item of which `missing` units are not there at the end of a slot."""

    item: str
    slot: int
    missing: Number
    needed: Number  # What had to be made of it by then, in all.
    is_component: bool = False
    is_order: bool = False


class Reasons:
    def __init__(self, view: PlanView) -> None:
        self.view = view
        self.plant = view.plant
        self.evaluation = view.evaluation
        self.obstacles = Obstacles(view)
        self.reach = Reach(self.obstacles)
        self.holdups = Holdups(self.obstacles)

    def why(self, name: str, slot: int, missing: Number, *, is_order: bool = False) -> str:
        """Why `missing` units of a product are not there at the end of a slot."""
        account = self.evaluation.accounts[name]
        kept = account.quantity((account.output - account.taken - account.expired)[:slot].sum())
        want = Want(name, slot, missing, missing + kept, is_order=is_order)
        facts = list(self._what_happened(account, want))
        found: str | Want = want
        stages = []
        while isinstance(found, Want):
            want = found
            stages.append(want.item)
            found = self._of_product(want) if want.item in self.plant.product_named else self._of_material(want)
        if len(stages) > 1:
            if want.item in self.plant.product_named:
                found = "; ".join([*self._what_happened(self.evaluation.accounts[want.item], want), found])
            found = f"waits for {', which waits for '.join(stages[1:])}: {found}"
        return "; ".join([*facts, found])

    def _what_happened(self, account: Account, want: Want) -> Iterator[str]:
        """What would have made up the missing quantity by itself: expiry, other products, or what arrives too late."""
        product = account.product
        slot = want.slot
        missing = want.missing
        if expired := self._expired(account, slot, missing):
            yield expired
        if not want.is_component and account.quantity(account.taken[:slot].sum()) >= missing > 0:
            first = min(account.withdrawals, key=lambda each: each.batch.first).batch
            others = any(each.batch.configuration != first.configuration for each in account.withdrawals)
            yield f"its stock went into {'other products' if others else first.configuration}"
        on_its_way = self.view.made_by_then(product.name, slot) - account.quantity(account.output[:slot].sum())
        if on_its_way >= missing > 0 and not self._out_of_reach(product, want, max(slot - product.lead_time, 0)):
            yield f"made by then, but still in its lead time of {duration_label(self.plant.time, product.lead_time)}"
        elif receipt := self._delivery_of(product.name, slot, missing):
            made_first = account.quantity(account.output[slot : arrival_slot(self.plant.time, receipt)].sum())
            if made_first < missing:
                yield self._comes(receipt)

    def _expired(self, account: Account, slot: int, missing: Number | float) -> str:
        """It expires at the end of a slot, after that slot's demand has been met."""
        expired = account.expired[: max(slot - 1, 0)]
        units = account.quantity(expired.sum())
        if not units or units < missing * (1 - ROUNDING):
            return ""
        when = clock_label(self.plant.time, int(np.flatnonzero(expired)[-1]) + 1)
        return f"{number(self.view.pieces(account.product.name, units))} expired by {when}"

    def _of_material(self, want: Want) -> str:
        expired = self._expired(self.evaluation.materials[want.item], want.slot, want.missing)
        if receipt := self._delivery_of(want.item, want.slot, want.missing):
            supply = self._comes(receipt)
        elif self._later_receipts(want.item, want.slot):
            supply = "too little is on order"
        else:
            supply = "no more is on order" if expired else "it runs out, and no more is on order"
        return f"{expired}, and {supply}" if expired else supply

    def _later_receipts(self, item: str, slot: int) -> list[Receipt]:
        return [receipt for arrives, receipt in self._receipts[item] if arrives > slot]

    def _delivery_of(self, item: str, slot: int, missing: Number) -> Receipt | None:
        """The receipt after a slot with which the missing quantity has come."""
        for receipt in self._later_receipts(item, slot):
            if receipt.quantity >= missing * (1 - ROUNDING):
                return receipt
            missing -= receipt.quantity
        return None

    def _comes(self, receipt: Receipt) -> str:
        when = self.view.day_and_time(arrival_slot(self.plant.time, receipt) - 1)
        return f"{f'delivery {receipt.number}' if receipt.number else 'its delivery'} comes {when}"

    @cached_property
    def _receipts(self) -> dict[str, list[tuple[int, Receipt]]]:
        found = defaultdict(list)
        placed = ((arrival_slot(self.plant.time, receipt), receipt) for receipt in self.plant.receipts)
        for arrives, receipt in sorted(placed, key=lambda pair: pair[0]):
            found[receipt.item].append((arrives, receipt))
        return found

    def _of_product(self, want: Want) -> str | Want:
        product = self.plant.product_named[want.item]
        if want.slot == 0:
            return "due before anything could be made"
        return self._in_any_plan(product, want) or self._in_this_plan(product, want)

    def _in_any_plan(self, product: Product, want: Want) -> str | Want:
        configuration = self.plant.configuration_making[product.name]
        last = max(want.slot - product.lead_time, 0)
        if reason := self._out_of_reach(product, want, last):
            if product.lead_time and reason != self._out_of_reach(product, want, want.slot):
                lead_time = f"its lead time of {duration_label(self.plant.time, product.lead_time)}"
                return f"{reason}, given {lead_time}"
            return reason
        units = float((want.needed - self.reach.unpacked(product)) / product.yield_)
        has_no_time = self.reach.capacity(product)[last] < units * (1 - ROUNDING)
        if has_no_time and (reason := self.holdups.barred(configuration, range(last))):
            return reason
        if lack := self.reach.lack(product, last, units):
            account = self.evaluation.account_of(lack.component)
            bought = account.product.stock + account.quantity(account.received[: lack.slot].sum())
            needed = _exact(self.reach.most[lack.component][lack.slot] + lack.units) - bought
            return Want(lack.component, lack.slot, _exact(lack.units), needed, is_component=True)
        return ""

    def _out_of_reach(self, product: Product, want: Want, last: int) -> str:
        """Why its machines could not make enough by the end of slot `last`, even with no other work."""
        configuration = self.plant.configuration_making[product.name]
        machines = configuration.machines
        open_slots = {
            name: int((self.obstacles.in_any_plan(name, configuration)[:last] != CLOSED).sum()) for name in machines
        }
        if last and not any(open_slots.values()):
            # A replan closes a machine that waits for its tool.
            if any(self.view.away(tool)[:last].all() for tool in self.obstacles.tools_of(configuration)):
                return self.holdups.blocked(AWAY, configuration, range(last))
            return f"{are(machines)} closed until then"
        most = []
        for name in machines:
            slots = max(open_slots[name] - self.reach.opening_changeover(name, configuration.name), 0)
            is_running = self.plant.machine_named[name].start == State(RUN, configuration.name)
            most.append(good_output(product, name, slots, past_scrap=is_running))
        possible = sum(sorted(most, reverse=True)[: self.reach.copies(product)])
        possible += self.reach.unpacked(product) if last else 0
        if possible < (product.pack or 0) or not possible:
            return f"{'needed' if want.is_component else 'due'} before anything could be made"
        if possible < want.needed:
            most_made = number(self.view.pieces(product.name, possible))
            wanted = number(self.view.pieces(product.name, want.needed, up=True))
            too_much = "" if want.is_component else "too much is due: "
            return f"{too_much}{wanted} are needed by then, and {most_made} can be made"
        return ""

    def _in_this_plan(self, product: Product, want: Want) -> str | Want:
        configuration = self.plant.configuration_making[product.name]
        machines = configuration.machines
        slots = self._useful_slots(product, want)
        lost = self._lost(product, configuration, slots)
        missing = Fraction(want.missing) / product.yield_ + product.startup_scrap
        least = max(missing, min(configuration.min_batch_at(each) * product.rate_at(each) for each in machines))
        if lost[FREE] >= least:
            return (
                self._not_asked_for(want)
                or self._component(product, slots, least)
                or self._by_choice(product, configuration, slots, missing)
            )
        blocked = {code: units for code, units in lost.items() if code > FREE and units}
        if blocked and sum(blocked.values()) + lost[FREE] >= missing:
            reasons = [self.holdups.blocked(max(blocked, key=blocked.__getitem__), configuration, slots)]
        else:
            slots_lacking = -((lost[FREE] - missing) // max(map(product.rate_at, machines)))
            reasons = [self.holdups.full(configuration, slots, slots_lacking)]
        if slots.start and self._lost(product, configuration, range(slots.stop))[FREE] >= least:
            reasons.append("made any earlier, it would expire")
        for component, amount in product.consumes:
            is_bought = component in self.evaluation.materials
            if is_bought and self._spare(component, np.ones(slots.stop, dtype=bool))[-1] < amount * missing * (
                1 - ROUNDING
            ):
                reasons.append(f"{component} is short too")
        return "; ".join(reasons)

    def _useful_slots(self, product: Product, want: Want) -> range:
        """The indices of the slots whose output would arrive in time, and keep until the shortage begins."""
        last = want.slot - product.lead_time
        if product.shelf_life is None:
            return range(last)
        not_short = np.flatnonzero(self.evaluation.accounts[product.name].net[: want.slot - 1] >= 0)
        short_from = int(not_short[-1]) + 1 if len(not_short) else 0
        return range(max(short_from - product.shelf_life - product.lead_time, 0), last)

    def _lost(self, product: Product, configuration: Configuration, slots: range) -> defaultdict[int, Number]:
        """The units that could have been made in the slots with each obstacle."""
        lost = defaultdict[int, Number](int)
        for machine, codes in self.obstacles.during(configuration, slots).items():
            for code, count in enumerate(np.bincount(codes).tolist()):
                lost[code] += count * product.rate_at(machine)
        return lost

    def _not_asked_for(self, want: Want) -> str:
        plant = self.plant
        counts_orders = any(level.lateness or level.late_orders for level in plant.objective)
        if want.is_component or (want.is_order and counts_orders):
            return ""
        if not plant.no_backorders and not any(level.backorders for level in plant.objective):
            return "the objective does not count backorders"
        if want.slot - 1 not in self.evaluation.accounts[want.item].period_ends:
            return "the plan only fills demand by the end of each period"
        return ""

    def _component(self, product: Product, slots: range, units: Number) -> Want | None:
        """The component of which the plan has too little to make so many units in its machines' spare time."""
        if not product.consumes:
            return None
        configuration = self.plant.configuration_making[product.name]
        by_slot = np.zeros(slots.stop + 1)
        for machine, codes in self.obstacles.during(configuration, slots).items():
            by_slot[slots.start + 1 :] += (codes == FREE) * float(product.rate_at(machine))
        spare = {component: self._spare(component, by_slot[1:] > 0) for component, _ in product.consumes}
        taken_for = min(_in_whole_slots(product, machine, units) for machine in configuration.machines)
        lack = worst_lack(product, by_slot.cumsum(), spare, float(taken_for))
        return None if lack is None else self._want(lack)

    def _want(self, lack: Lack) -> Want:
        account = self.evaluation.account_of(lack.component)
        kept = account.quantity((account.output - account.expired)[: lack.slot].sum())
        return Want(lack.component, lack.slot, _exact(lack.units), _exact(lack.units) + kept, is_component=True)

    def _spare(self, item: str, could_run: np.ndarray) -> np.ndarray:
        """By the start and each of the first slots, the most that a further run could have taken and left no gap.

        What the plan does with the item after those slots does not count, since that may be the late batch itself.
        """
        last = len(could_run)
        account = self.evaluation.account_of(item)
        expired = account.expired[:last].cumsum()
        unused = np.minimum.accumulate((account.net[:last] + expired)[::-1])[::-1]
        spare = ((unused - expired + account.expired[:last]) / account.scale).astype(float)
        return np.maximum.accumulate(np.concatenate([[0], spare * could_run]))

    def _by_choice(self, product: Product, configuration: Configuration, slots: range, missing: Number) -> str:
        plant = self.plant
        codes = self.obstacles.during(configuration, slots)
        spare = max(codes, key=lambda machine: (codes[machine] == FREE).sum())
        last_free = slots.start + int(np.flatnonzero(codes[spare] == FREE)[-1])
        due = slots.stop + product.lead_time
        for name in configuration.makes:
            part = plant.product_named[name]
            its = self.evaluation.accounts[name]
            lasts = max(configuration.min_batch_at(spare), -(-missing // product.rate_at(spare)))
            on_hand = its.quantity(its.on_hand[max(last_free + product.lead_time - 1, 0) : due].max())
            if part.buffer is not None and on_hand + good_output(part, spare, lasts) > part.buffer:
                return f"the buffer of {name} leaves no room for a batch"
        if product.store is not None:
            use = self._stores[product.store]
            before = use.taken[: np.searchsorted(use.slots, due, "right")]
            if len(before) and before.max() >= 0.95 * float(use.store.capacity):
                return f"{product.store} is full"
        choice = f"other costs {'came' if self.view.result.status == 'optimal' else 'may have come'} first"
        if since := _long_full_since(np.array(list(codes.values()))):
            when = clock_label(plant.time, slots.start + since)
            return f"{are(configuration.machines)} full from {when}; before that, {choice}"
        return f"{spare} has spare time until {clock_label(plant.time, last_free + 1)}; {choice}"

    @cached_property
    def _stores(self) -> dict[str, usage.StoreUse]:
        return {use.store.name: use for use in usage.store_uses(self.plant, self.evaluation.accounts.values())}


def _in_whole_slots(product: Product, machine: str, units: Number) -> Number:
    """The units for which a run takes components if it is to make at least so many."""
    slots = -(-units // product.rate_at(machine))
    return max(slots * product.rate_at(machine) - left_unmade(product, machine, slots, past_scrap=False), units)


def _long_full_since(codes: np.ndarray) -> int | None:
    """The last slot in which any of some machines idled, if most of their open time came after it."""
    last_idle = int(np.flatnonzero((codes >= FREE).any(axis=0))[-1]) + 1
    is_open = codes != CLOSED
    return last_idle if is_open[:, last_idle:].sum() > is_open[:, :last_idle].sum() else None


def _exact(units: float) -> Fraction:
    """A float without its rounding error, so that 300.00000001 is not rounded up to 301."""
    return Fraction(f"{units:.9g}")
