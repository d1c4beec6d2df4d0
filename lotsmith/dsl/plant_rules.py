"""Hands each `require` and `forbid` that stands outside the machines to every machine that has a matching state."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from lotsmith.dsl.machines import read_pattern
from lotsmith.dsl.ranges import read_range
from lotsmith.dsl.source import Abandoned, Rejected, Source
from lotsmith.grammar import Node
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, CalendarRule, Pattern, limits
from lotsmith.model.plant.findings import listed, past_limit
from lotsmith.model.plant.parts import Draft
from lotsmith.model.plant.text import pattern_text
from lotsmith.model.plant.validation import unknown, unknown_configuration

_BEING_READ = ("rule",)


def with_plant_rules(source: Source, statements: Sequence[Node], plant: Draft) -> Draft:
    if not statements:
        return plant
    rules = {machine.name: list(machine.calendar) for machine in plant.machines}
    mountable = {name: plant.mountable_on(name) for name in rules}
    for count, statement in enumerate(statements, 1):
        verb, states, during = statement.children
        with suppress(Rejected):
            rule = CalendarRule(verb == "require", _known_pattern(source, states, plant), read_range(source, during))
            machines = [name for name in rules if _has_state(plant, name, mountable[name], rule.pattern)]
            source.remark(verb, f"Holds on {listed(machines) or 'no machine'}.")
            if not machines and not source.errors:
                message = f"no machine has the state {pattern_text(rule.pattern)}, so this rule does nothing"
                source.say("warning", "W027", states, message)
            for name in machines:
                subject = "machine", name, "calendar", len(rules[name])
                source.mark(subject, statement)
                source.mark((*subject, "during"), during)
                rules[name].append(rule)
        if (total := max(count, sum(map(len, rules.values())))) > limits.MAX_RULES:
            source.error("E100", statement, past_limit((), "calendar rules", total, limits.MAX_RULES).message)
            raise Abandoned
    return replace(plant, machines=tuple(replace(each, calendar=tuple(rules[each.name])) for each in plant.machines))


def _known_pattern(source: Source, node: Node, plant: Draft) -> Pattern:
    pattern = read_pattern(source, node, _BEING_READ)
    kinds = (*plant.own_kinds, CHANGEOVER)
    faults = [] if pattern.kind in kinds else [unknown("state", pattern.kind, kinds, (*_BEING_READ, "kind"))]
    for side, name in (("source", pattern.source), ("configuration", pattern.configuration)):
        if name not in (None, EMPTY) and name not in plant.configuration_named:
            faults.append(unknown_configuration(plant, str(name), (*_BEING_READ, side)))
    source.report(faults)
    if faults:
        raise Rejected
    return pattern


def _has_state(plant: Draft, machine: str, mountable: tuple[str, ...], pattern: Pattern) -> bool:
    def fitting(wanted: str | None) -> Iterable[str]:
        return mountable if wanted is None else [wanted] * (wanted in mountable)

    if pattern.kind == CHANGEOVER:
        pairs = ((a, b) for a in fitting(pattern.source) for b in fitting(pattern.configuration) if a != b)
        return any(not plant.changeover_on(machine, a, b).forbidden for a, b in pairs)
    mounted = (name for name in fitting(pattern.configuration) if name != EMPTY or pattern.kind == IDLE)
    return pattern.kind in plant.kinds_on(machine) and next(mounted, None) is not None
