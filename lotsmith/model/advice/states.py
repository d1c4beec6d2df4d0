"""Warnings about rules that match nothing, states that cannot be reached or left, and bans that can be dodged.

The last two come from a walk over each machine's transitions, from its start.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING

from lotsmith.model.advice.calendars import outside_horizon
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, RUN, Machine, Pattern, Plant, State, Subject
from lotsmith.model.plant.findings import Finding, listed, warning

if TYPE_CHECKING:
    from lotsmith.model.ir.arrays import Flags
    from lotsmith.model.ir.machine import MachineIR


def state_warnings(plant: Plant) -> Iterator[Finding]:
    yield from _idle_rules(plant)
    # With the default transitions and every changeover allowed, all states connect, and NumPy need not be loaded.
    has_own_states = any(rule.pattern.kind not in (RUN, IDLE) for rule in plant.states)
    if plant.transitions or has_own_states or any(changeover.forbidden for changeover in plant.changeovers):
        from lotsmith.model.ir.changeovers import ChangeoverTables
        from lotsmith.model.ir.machine_expansion import expand_machine

        tables = ChangeoverTables(plant)
        dodged: list[Finding] = []  # One statement mends them all, so the first stands for the rest.
        for machine in plant.machines:
            ir = expand_machine(plant, machine, tables)
            yield from _connections(plant, machine, ir)
            if not dodged and not plant.run_between_changeovers:
                dodged += _dodged_ban(plant, machine, ir)
        yield from dodged


def _idle_rules(plant: Plant) -> Iterator[Finding]:
    mountable = cache(plant.mountable_on)

    def matching(pattern: Pattern, machine: str) -> Iterator[tuple[str, str]]:
        """What is mounted as each state that matches begins, and as it ends."""
        targets = [name for name in mountable(machine) if pattern.configuration in (None, name)]
        if pattern.kind != CHANGEOVER:
            targets = targets if pattern.kind in plant.kinds_on(machine) else []
            return ((name, name) for name in targets if name != EMPTY or pattern.kind == IDLE)
        sources = (name for name in mountable(machine) if pattern.source in (None, name))
        pairs = ((source, target) for source in sources for target in targets if source != target)
        return (pair for pair in pairs if not plant.changeover_on(machine, *pair).forbidden)

    def joins(before: Pattern, after: Pattern, machine: str) -> bool:
        leaving = "source" if after.kind == CHANGEOVER else "configuration"
        between = (n for n in mountable(machine) if {before.configuration, getattr(after, leaving)} <= {None, n})
        return any(
            any(matching(replace(before, configuration=name), machine))
            and any(matching(replace(after, **{leaving: name}), machine))
            for name in between
        )

    for index, state in enumerate(plant.states):
        if state.pattern.configuration == EMPTY and not any(EMPTY in mountable(name) for name in plant.machine_named):
            yield warning("W004", ("states", index), "this rule matches no state: no machine can be empty")
    for index, step in enumerate(plant.transitions):
        if step.before.kind == step.after.kind or not any(
            joins(step.before, step.after, m) for m in plant.machine_named
        ):
            hint = (
                "a transition joins two kinds of state of the same configuration, or leads into or out of a changeover"
            )
            yield warning("W004", ("transitions", index), "this rule matches no transition", hint)
    for machine in plant.machines:
        for index, rule in enumerate(machine.calendar):
            subject = "machine", machine.name, "calendar", index
            if not any(matching(rule.pattern, machine.name)):
                yield warning("W004", subject, f"this rule matches no state of '{machine.name}'")
            else:
                yield from outside_horizon(plant, rule.during, (*subject, "during"))


def _connections(plant: Plant, machine: Machine, ir: "MachineIR") -> Iterator[Finding]:
    names = ir.configurations
    reached = _reached(ir)
    left = ir.within.max(axis=2) | ir.leaves.max(axis=1)
    absent = ~reached.max(axis=1)
    if never := [f"'{name}'" for name, flag in zip(names, absent, strict=True) if flag and name != EMPTY]:
        message = f"{listed(never)} cannot be reached from the start of '{machine.name}'"
        yield warning("W005", ("machine", machine.name, "start"), message, "no chain of changeovers leads there")
    for index, kind in enumerate(plant.kinds_on(machine.name)):
        for code, fate, flags in (("W005", "reached", ~reached[:, index] & ~absent), ("W006", "left", ~left[:, index])):
            flagged = (name for name, flag in zip(names, flags, strict=True) if flag)
            if states := [State(kind, name) for name in flagged if name != EMPTY or kind == IDLE]:
                yield _cut_off(plant, machine, code, fate, states)
    for code, fate, steps in (("W005", "reached", ir.leaves), ("W006", "left", ir.enters)):
        pairs = zip(*(ir.exists & ~steps.any(axis=2)).nonzero(), strict=True)
        if states := [State(CHANGEOVER, names[b], names[a]) for a, b in pairs]:
            yield _cut_off(plant, machine, code, fate, states)


def _dodged_ban(plant: Plant, machine: Machine, ir: "MachineIR") -> Iterator[Finding]:
    """Finds a forbidden changeover that two others can replace, without a run between them."""
    names = ir.configurations
    bans = [
        (a, b) for a, b in zip(*(~ir.exists).nonzero(), strict=True) if a != b and EMPTY not in (names[a], names[b])
    ]
    if not bans:
        return
    waiting = [index for index, kind in enumerate(ir.kinds) if kind != RUN]
    arrived = ir.enters[:, :, waiting] & ir.exists[:, :, None]
    within = ir.within[:, waiting][:, :, waiting]
    for _ in waiting[1:]:
        arrived |= (arrived[:, :, :, None] & within).any(axis=2)
    if EMPTY in names:  # Taking the mold off needs a rule of its own, and so is meant.
        arrived[:, names.index(EMPTY)] = False
    leaves = (ir.leaves[:, :, waiting] & ir.exists[:, :, None]).transpose(1, 0, 2)
    ways = arrived.reshape(len(names), -1).astype("f4") @ leaves.reshape(len(names), -1).astype("f4").T
    for a, b in islice((ban for ban in bans if ways[ban]), 1):
        between = names[(arrived[a] & leaves[b]).any(axis=1).argmax()]
        message = (
            f"'{names[b]}' can still be the next to run after '{names[a]}': '{machine.name}' may change over to"
            f" '{between}' and on again, without running it"
        )
        subject = plant.changeover_on(machine.name, names[a], names[b]).subject
        yield warning("W025", subject, message, "to rule that out, add: require run between changeovers")


def _cut_off(plant: Plant, machine: Machine, code: str, fate: str, states: list[State]) -> Finding:
    """Points at the rule that cut the state off, or else at the one that declared it."""
    first = states[0]
    subjects: list[Subject] = [("machine", machine.name)]
    subjects += [("states", index) for index, rule in enumerate(plant.states) if rule.pattern.kind == first.kind][:1]
    subjects += [
        ("transitions", index)
        for index, rule in enumerate(plant.transitions)
        if not rule.allow and (rule.after if fate == "reached" else rule.before).matches(first)
    ]
    hint = f"allow a transition {'into' if fate == 'reached' else 'out of'} {first.kind}"
    return warning(code, subjects[-1], f"{listed(states)} cannot be {fate}", hint)


def _reached(ir: "MachineIR") -> "Flags":
    """[K, S] The states that some chain of transitions leads to from the start."""
    reached = ir.exact & False
    for opening in ir.openings:
        if opening.source is None:
            reached[opening.configuration, opening.kind] = True
        else:
            reached[opening.configuration] |= ir.enters[opening.source, opening.configuration]
    pending = list(zip(*reached.nonzero(), strict=True))
    while pending:
        k, kind = pending.pop()
        following = ir.enters[k] & ir.leaves[k, :, kind, None]
        following[k] |= ir.within[k, kind]
        pending += zip(*(following & ~reached).nonzero(), strict=True)
        reached |= following
    return reached
