"""Warnings about rules that match nothing, and states that cannot be reached or left."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from lotsmith.model.plant import CHANGEOVER, Machine, Pattern, Plant, State, Subject
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.findings import Finding, listed, warning

if TYPE_CHECKING:
    from lotsmith.model.ir.machine import Flags, MachineIR


def state_warnings(plant: Plant) -> Iterator[Finding]:
    yield from _idle_rules(plant)
    # With the default transitions and every changeover allowed, all states connect, and NumPy need not be loaded.
    if plant.transitions or plant.own_kinds[2:] or any(changeover.forbidden for changeover in plant.changeovers):
        for machine in plant.machines:
            yield from _connections(plant, machine)


def _idle_rules(plant: Plant) -> Iterator[Finding]:
    @cache
    def mounted(pattern: Pattern) -> tuple[set[str], set[str]]:
        """What is mounted as the states that match begin, and as they end."""
        sources = [pattern.source] if pattern.source else list(plant.configuration_named)
        targets = [pattern.configuration] if pattern.configuration else list(plant.configuration_named)
        if pattern.kind != CHANGEOVER:
            return set(targets), set(targets)
        narrowed = pattern.source or pattern.configuration
        named = (plant.changeover_between.get((source, target)) for source in sources for target in targets)
        allowed = [found for found in (named if narrowed else plant.changeovers) if found and not found.forbidden]
        return {found.source for found in allowed}, {found.target for found in allowed}

    for index, step in enumerate(plant.transitions):
        if step.before.kind == step.after.kind or mounted(step.before)[1].isdisjoint(mounted(step.after)[0]):
            hint = (
                "a transition joins two kinds of state of the same configuration, or leads into or out of a changeover"
            )
            yield warning("W004", ("transitions", index), "this rule matches no transition", hint)
    for machine in plant.machines:
        names = {configuration.name for configuration in plant.configurations_on(machine.name)}
        for index, rule in enumerate(machine.calendar):
            subject = "machine", machine.name, "calendar", index
            if names.isdisjoint(mounted(rule.pattern)[0]):
                yield warning("W004", subject, f"this rule matches no state of '{machine.name}'")
            elif not overlapped_slots(plant.time, rule.during):
                yield warning(
                    "W004", (*subject, "during"), "this rule matches no slot: its range is outside the horizon"
                )


def _connections(plant: Plant, machine: Machine) -> Iterator[Finding]:
    from lotsmith.model.ir.machine import expand_machine

    ir = expand_machine(plant, machine)
    names, reached = ir.configurations, _reached(ir)
    left = ir.within.max(axis=2) | ir.leaves.max(axis=1)
    absent = ~reached.max(axis=1)
    if never := [f"'{name}'" for name, flag in zip(names, absent, strict=True) if flag]:
        message = f"{listed(never)} cannot be reached from the start of '{machine.name}'"
        yield warning("W005", ("machine", machine.name, "start"), message, "no chain of changeovers leads there")
    for index, kind in enumerate(ir.kinds):
        for code, fate, flags in (("W005", "reached", ~reached[:, index] & ~absent), ("W006", "left", ~left[:, index])):
            if states := [State(kind, name) for name, flag in zip(names, flags, strict=True) if flag]:
                yield _cut_off(plant, machine, code, fate, states)
    for code, fate, steps in (("W005", "reached", ir.leaves), ("W006", "left", ir.enters)):
        pairs = zip(*(ir.exists & ~steps.any(axis=2)).nonzero(), strict=True)
        if states := [State(CHANGEOVER, names[b], names[a]) for a, b in pairs]:
            yield _cut_off(plant, machine, code, fate, states)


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
