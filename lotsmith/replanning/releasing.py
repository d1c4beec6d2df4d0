"""Decides which batches the shop floor holds as orders in the new plan, and says where one cannot be run as released.

Those of the previous plan that are not finished stay released. Edits of the plant file's own list are laid over them,
and `--release` adds the old plan's next batches. Released batches come before all others, so one that can never run
would keep its machine standing: it is withdrawn, with a warning.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any

from lotsmith.model.plan.batches import runs_by_machine, runs_of
from lotsmith.model.plan.packs import packed
from lotsmith.model.plan.schedule import Schedule, Stay, stays
from lotsmith.model.plant import Batch, Machine, Number, Plant
from lotsmith.model.plant.bill import consumers
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.model.plant.receipts import received_by_slot
from lotsmith.replanning.held_up import held_up
from lotsmith.replanning.present import Present
from lotsmith.replanning.previous import Previous
from lotsmith.replanning.progress import free_to_end, within_cleaning
from lotsmith.report.wording import clock_label, duration_label
from lotsmith.support.diagnostics import Diagnostic, LotsmithError


class Releases:
    """Each step takes the moved plant and gives it back with other released batches."""

    def __init__(self, previous: Previous, present: Present) -> None:
        self.previous = previous
        self.done = present.done
        self.openings = present.openings
        self.old_plant = present.old_plant  # Its time places the pins of those openings.
        self.remarks: list[Diagnostic] = []
        self.withdrawn: dict[str, list[Batch]] = {}

    def within_cleaning(self, machine: Machine) -> Machine:
        """Withdraws the batches that are too long for its cleaning rule, since a Plant cannot have them."""
        fitting = within_cleaning(machine)
        for batch in _without(machine.released, fitting.released):
            self._withdraw(machine, batch, "it is longer than the run time between two cleanings")
        return fitting

    def with_file_edits(self, plant: Plant) -> Plant:
        """A batch that the file still lists is not released again once it has been begun."""

        def edited(machine: Machine) -> Machine:
            was = self.previous.file_released(machine.name)
            stated = self.previous.plant.machine_named[machine.name]
            if was == stated.released:
                return machine
            begun = _without(was, machine.released)
            added_since = _without(machine.released, was)
            released = (*_without(stated.released, begun), *added_since)
            message = f"the plant file's released batches on {machine.name} have changed"
            hint = f"still to begin: {_labels(plant, released) or 'none'}"
            self.remarks.append(Diagnostic("note", "N407", message, hint=hint))
            return replace(machine, released=released)

        return _with_machines(plant, map(edited, plant.machines))

    def with_next_batches(self, plant: Plant, slots: int) -> Plant:
        """Releases the old plan's batches that are under way or begin in the first `slots` slots of the new one."""
        if slots <= 0:
            return plant
        work = stays(plant, self.previous.schedule)
        own = ((m, self.openings[m.name], [stay for stay in work if stay.machine == m.name]) for m in plant.machines)
        machines = (self._released(plant, *each, self.done + slots) for each in own)
        return _with_machines(plant, map(self.within_cleaning, machines))

    def _released(self, plant: Plant, machine: Machine, opening: Machine, work: list[Stay], until: int) -> Machine:
        for stay, goes_on, was_released, pin in runs_of(self.old_plant, opening, work):
            if was_released or pin or stay.first > until or stay.last <= self.done:
                continue
            spent = (opening.elapsed or 0) * goes_on
            is_cut_short = stay is work[-1]
            least = plant.configuration_named[stay.configuration].min_batch_at(machine.name)
            slots = max(spent + stay.slots, least * is_cut_short)
            if (goes_on or stay.first <= self.done) and machine.start == stay.held:
                ahead = sum(max(part.last - max(part.first - 1, self.done), 0) for part in stay.segments)
                if machine.opening_batch is None and not is_cut_short:
                    # A run of unknown age may have been given a longer past, to cover its scrap.
                    is_of_unknown_age = machine.elapsed is None or (goes_on and opening.elapsed is None)
                    length = (machine.elapsed or 0) + ahead if is_of_unknown_age else slots
                    machine = replace(machine, opening_batch=length, may_end=False)
            elif not goes_on:
                machine = replace(machine, released=(*machine.released, Batch(stay.configuration, slots)))
        return machine

    def without(self, plant: Plant, names: Collection[str]) -> Plant:
        """Withdraws all that is released on these machines. A batch under way is then an ordinary one."""
        for name in names:
            if name not in plant.machine_named:
                advice = suggest(str(name), plant.machine_named) or f"choose from {listed(list(plant.machine_named))}"
                raise LotsmithError(f"--withdraw: unknown machine '{name}'; {advice}")

        def withdrawn(machine: Machine) -> Machine:
            if machine.released:
                self.withdrawn.setdefault(machine.name, []).extend(machine.released)
            has_begun = machine.opening_batch is not None
            return replace(free_to_end(plant, machine) if has_begun else machine, released=())

        return _with_machines(plant, (withdrawn(m) if m.name in names else m for m in plant.machines))

    def without_impossible(self, plant: Plant) -> Plant:
        """Withdraws each batch for which the buffer or the store has no room, even at the end of the horizon."""
        if not any(machine.released for machine in plant.machines):
            return plant
        time = plant.time
        received = received_by_slot(plant)
        # Where stock also leaves in other ways, or arrives later, the room at the end is for the solver to find.
        components = consumers(plant)
        plain = (p for p in plant.products if p.name not in components and p.shelf_life is None and not p.lead_time)
        last = {
            p.name: p.stock + sum(received.get(p.name, {}).values()) - sum(p.demand_until(time.slots, time))
            for p in plain
        }
        planned = _batches_begun(self.old_plant, self.previous.schedule, self.openings)

        def possible(machine: Machine) -> Iterator[Batch]:
            # The end of the horizon may cut a batch short, so one that was to reach it needs less room.
            ends = accumulate(batch.slots or 0 for batch in machine.released)
            for batch, end in zip(machine.released, ends, strict=True):
                products = (plant.product_named[n] for n in plant.configuration_named[batch.configuration].makes)
                made = {
                    p.name: last[p.name] + packed(p, machine.name, batch.slots or 0) for p in products if p.name in last
                }
                if end > time.slots or batch not in planned[machine.name] or not (full := _full(plant, last, made)):
                    last.update(made if end <= time.slots else {})
                    yield batch
                    continue
                self._withdraw(machine, batch, full)

        return _with_machines(plant, (replace(m, released=tuple(possible(m))) for m in plant.machines))

    def without_held_up(self, plant: Plant) -> Plant:
        """Withdraws each batch that still lacks its tool or a component when the old plan would have finished it."""
        if not any(machine.released for machine in plant.machines):
            return plant
        runs = runs_by_machine(self.old_plant, self.previous.schedule, self.openings)
        old = {name: [run.stay for run in own if not run.pin] for name, own in runs.items()}
        reasons = held_up(plant, old, self.done)

        def possible(machine: Machine) -> Iterator[Batch]:
            for place, batch in enumerate(machine.released):
                if why := reasons.get((machine.name, place)):
                    self._withdraw(machine, batch, why)
                else:
                    yield batch

        return _with_machines(plant, (replace(m, released=tuple(possible(m))) for m in plant.machines))

    def _withdraw(self, machine: Machine, batch: Batch, why: str) -> None:
        self.withdrawn.setdefault(machine.name, []).append(batch)
        message = f"the released batch {_labels(self.old_plant, [batch])} on {machine.name} is withdrawn: {why}"
        self.remarks.append(Diagnostic("warning", "W408", message, hint="tell the shop floor"))

    def note_lifted(self, before: Plant, after: Plant) -> None:
        """Records what the solve had to give up, since there was no plan with it."""
        for machine in before.machines:
            if machine.released and not after.machine_named[machine.name].released:
                self.withdrawn.setdefault(machine.name, []).extend(machine.released)
                message = (
                    f"the released batches {_labels(before, machine.released)} on {machine.name} are withdrawn: "
                    "no plan was found that runs them first and obeys every rule"
                )
                self.remarks.append(Diagnostic("warning", "W408", message, hint="tell the shop floor"))

    def note_waiting(self, plant: Plant, old: Schedule, new: Schedule) -> None:
        """Warns where a machine does not get to a released batch until the old plan would have finished it."""
        before, after = (_runs_begun(plant, schedule, plant.machine_named) for schedule in (old, new))
        for machine in plant.machines:
            runs = zip(machine.released, before[machine.name], [*after[machine.name], None], strict=False)
            for batch, was, now in runs:
                if was.configuration == batch.configuration and (now is None or now.first > was.last):
                    when = f"waits until {clock_label(plant.time, now.first - 1)}" if now else "is not begun"
                    message = (
                        f"the released batch {_labels(plant, [batch])} on {machine.name}, planned for "
                        f"{clock_label(plant.time, was.first - 1)}, {when}, and no other may go before it"
                    )
                    hint = f'to plan the machine afresh, add --withdraw "{machine.name}"'
                    self.remarks.append(Diagnostic("warning", "W409", message, hint=hint))
                    break


def described(batches: Mapping[str, Iterable[Batch]]) -> dict[str, list[dict[str, Any]]]:
    """As they are written to JSON."""
    return {name: [vars(batch).copy() for batch in own] for name, own in batches.items() if own}


def _runs_begun(plant: Plant, schedule: Schedule, openings: Mapping[str, Machine]) -> dict[str, list[Stay]]:
    runs = runs_by_machine(plant, schedule, openings)
    return {name: [run.stay for run in own if not (run.is_opening or run.pin)] for name, own in runs.items()}


def _batches_begun(plant: Plant, schedule: Schedule, openings: Mapping[str, Machine]) -> dict[str, set[Batch]]:
    """The batches that a plan runs in full."""
    runs = _runs_begun(plant, schedule, openings).items()
    return {name: {Batch(stay.configuration, stay.slots) for stay in own} for name, own in runs}


def _full(plant: Plant, stock: Mapping[str, Number], made: Mapping[str, Number]) -> str:
    """What has no room if some products reach the stock in `made`."""
    products = [plant.product_named[name] for name in made]
    if over := [p.name for p in products if p.buffer is not None and made[p.name] > max(p.buffer, stock[p.name])]:
        return f"the buffer of {over[0]} has no room for it before the plan ends"
    for store in plant.stores:
        stored = [product for product in plant.products if product.store == store.name and product.name in stock]
        before, after = (sum(p.space * max(units[p.name], 0) for p in stored) for units in (stock, {**stock, **made}))
        if after > max(store.capacity, before):
            return f"{store.name} has no room for it before the plan ends"
    return ""


def _without(batches: Iterable[Batch], others: Iterable[Batch]) -> Iterator[Batch]:
    left = Counter(others)
    for batch in batches:
        left[batch] -= 1
        if left[batch] < 0:
            yield batch


def _labels(plant: Plant, batches: Iterable[Batch]) -> str:
    return listed([f"{batch.configuration} ({duration_label(plant.time, batch.slots or 0)})" for batch in batches])


def _with_machines(plant: Plant, machines: Iterable[Machine]) -> Plant:
    return plant if (changed := tuple(machines)) == plant.machines else replace(plant, machines=changed)
