"""All that the checker can say of one plan, for whatever shows, edits or repairs it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain

from lotsmith.model.plan.checker import Verdict, audit_machines, verdict_of
from lotsmith.model.plan.holdings import Holdings
from lotsmith.model.plan.ledger import (
    Account,
    accounts_of,
    material_accounts_of,
    period_start,
    runs_behind_stock,
    runs_by_product,
    runs_during,
)
from lotsmith.model.plan.orders import Fulfilment, QueuedOrder, fulfil, order_queues
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.rules import PlannedChangeover
from lotsmith.model.plan.schedule import Segment, Stay
from lotsmith.model.plan.stock_changes import Runs
from lotsmith.model.plan.violation import Violation
from lotsmith.model.plant import Plant, Product
from lotsmith.model.plant.bill import consumers


class Evaluation:
    """A plan on its plant. Each part is worked out when it is first asked for, and then kept.

    A plan that breaks rules is evaluated as it is written. One with gaps, overlaps or unknown names cannot be read:
    its verdict says why, and it has no audits, stays, holdings or orders.

    Args:
        plant: The plant and horizon that the plan is for.
        schedule: Segments in any order, which give each machine one state in each slot, closed ones too.
        keep_accounts: The accounts take memory for each product and slot. With False, the verdict and the orders
            read them one at a time, as `verify` does.

    Attributes:
        audits: Each machine's part of the plan, in the plant's order.
    """

    def __init__(self, plant: Plant, schedule: Iterable[Segment], *, keep_accounts: bool = True) -> None:
        self.plant = plant
        self.audits, self._unreadable = audit_machines(plant, schedule)
        self._keep_accounts = keep_accounts

    @cached_property
    def verdict(self) -> Verdict:
        """The same as `verify` gives."""
        if self._unreadable:
            return Verdict(self._unreadable, {}, ())
        materials = self.materials.values() if self._keep_accounts else material_accounts_of(self.plant, self._runs)
        return verdict_of(self.plant, self.audits, chain(self._each_account(), materials), self.holdings, self.queues)

    @cached_property
    def stays(self) -> Mapping[str, Sequence[Stay]]:
        """Each machine's batches, changeovers and waits, in order of time."""
        return {audit.machine.name: audit.stays for audit in self.audits}

    @cached_property
    def changeovers(self) -> Sequence[PlannedChangeover]:
        """Those of all machines, earliest first. One of no time is among them, although it is no stay."""
        every = (planned for audit in self.audits for planned in audit.changeovers())
        return sorted(every, key=lambda planned: planned.first)

    @cached_property
    def accounts(self) -> Mapping[str, Account]:
        """The account of each product, by name and in the plant's order."""
        return {account.product.name: account for account in accounts_of(self.plant, self._runs)}

    @cached_property
    def materials(self) -> Mapping[str, Account]:
        """The account of each material, likewise."""
        return {account.product.name: account for account in material_accounts_of(self.plant, self._runs)}

    def account_of(self, item: str) -> Account:
        return self.accounts[item] if item in self.plant.product_named else self.materials[item]

    @cached_property
    def holdings(self) -> Holdings:
        return Holdings(self.plant, self.audits)

    @cached_property
    def queues(self) -> Mapping[str, Sequence[QueuedOrder]]:
        """The orders of each product that has any, in the order in which they are served."""
        return order_queues(self.plant)

    @cached_property
    def orders(self) -> tuple[Fulfilment, ...]:
        """What the plan does for each of the plant's orders, in their order."""
        if self._unreadable or not self.plant.orders:
            return ()
        return fulfil(self.plant, self.queues, self._each_account())

    def stays_behind(self, violation: Violation) -> list[Stay]:
        """The batches, changeovers and waits that have a part in a broken rule, by machine and then by time.

        | Subject | Stays |
        |---|---|
        | A product | Its runs whose output arrives in the periods of the violation; for a buffer, else earlier ones |
        | A component | The runs that consume it while it is missing |
        | A store | The runs of its products up to the violation's end, since their stock may still be there |
        | A resource or a tool | Those in which a machine holds it while there is too little |
        | Any other, or a tool that is away | All that the violation's machines do in its slots |
        """
        first = violation.slot
        last = violation.last
        found: set[Stay] = set()
        match violation.subject:
            case ("product", str(name)):
                found.update(self._runs_behind(violation, self.plant.product_named[name]))
            case ("component", str(name)):
                takers = (each.batch for each in self.account_of(name).withdrawals)
                found.update(batch for batch in takers if overlapping(batch.segments, first, last))
            case ("store", name):
                components = consumers(self.plant)
                for product in self.plant.products:
                    if product.store == name:
                        found.update(runs_during(self._runs[product.name], 1, last))
                        if product.name in components:
                            found.update(run for run in self.accounts[product.name].refilling if run.first <= last)
            case ("resource" | "tool", *_) if violation.rule != "away":
                for holding in self.holdings.during(self.holdings.shared[violation.subject], first, last):
                    own = self.stays[holding.machine]
                    found.update(overlapping(own, max(first, holding.first), min(last, holding.last)))
            case _:
                for machine in violation.machines:
                    found.update(overlapping(self.stays.get(machine, ()), first, last))
        place = {machine: index for index, machine in enumerate(self.stays)}
        return sorted(found, key=lambda stay: (place[stay.machine], stay.first))

    def _runs_behind(self, violation: Violation, product: Product) -> list[Stay]:
        time = self.plant.time
        runs = self._runs[product.name]
        first = period_start(time, violation.slot) - product.lead_time
        if violation.rule != "buffer":
            return list(runs_during(runs, first, violation.last - product.lead_time))
        if violation.last == time.slots and (last_runs := list(runs_during(runs, first, time.slots))):
            return last_runs  # What is on its way counts there too.
        return runs_behind_stock(time, product, runs, violation.slot, violation.last)

    @cached_property
    def _runs(self) -> Mapping[str, Runs]:
        return runs_by_product(self.plant, (stay for audit in self.audits for stay in audit.stays))

    def _each_account(self) -> Iterable[Account]:
        return self.accounts.values() if self._keep_accounts else accounts_of(self.plant, self._runs)
