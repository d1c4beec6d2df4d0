"""Reads the `machine` blocks (starts, closures, rules and released batches), `states` and `transitions`."""

from collections.abc import Iterable
from contextlib import suppress

from lotsmith.dsl import literals
from lotsmith.dsl.batches import slots_to_reach
from lotsmith.dsl.ranges import read_closure, read_range
from lotsmith.dsl.source import Rejected, Source, branches, unreadable
from lotsmith.dsl.values import amount
from lotsmith.grammar import Node
from lotsmith.model.plant import (
    CHANGEOVER,
    EMPTY,
    IDLE,
    Batch,
    CalendarRule,
    Machine,
    Pattern,
    Range,
    State,
    StateRule,
    Subject,
    TransitionRule,
)
from lotsmith.model.plant.findings import slots_text
from lotsmith.model.plant.parts import Draft
from lotsmith.model.plant.text import duration_text


def _pattern(source: Source, node: Node, subject: Subject) -> Pattern:
    token, *arguments = [child for child in node.children if child.type != "RPAR"]
    kind = literals.name(source, token)
    if arguments and len(arguments) != 1 + (kind == CHANGEOVER):
        wanted = "two configurations" if kind == CHANGEOVER else "one configuration"
        hint = "such as changeover(A, B) or changeover(*, B)" if kind == CHANGEOVER else None
        raise source.error("E024", node, f"{kind} takes {wanted}", hint)
    source.mark(subject, node)
    source.mark((*subject, "kind"), token)
    names = {}
    for side, argument in zip(("configuration", "source"), reversed(arguments), strict=False):
        source.mark((*subject, side), argument)
        names[side] = literals.mounted_or_any(source, argument)
    return Pattern(kind, **names)


def read_states(source: Source, blocks: Iterable[Node]) -> tuple[StateRule, ...]:
    rules: list[StateRule] = []
    for block in blocks:
        if unreadable(block):
            source.muted.add("E012")
        for rule in branches(block):
            pattern, bound, duration = rule.children
            subject = ("states", len(rules))
            slots = 1
            source.mark(subject, rule)
            if (declared := ("state", literals.name(source, pattern.children[0]))) not in source.origins:
                source.mark(declared, pattern.children[0])
            with suppress(Rejected):
                slots = literals.slots(source, duration)
            with suppress(Rejected):
                rules.append(StateRule(_pattern(source, pattern, (*subject, "pattern")), slots, bound == "exactly"))
    return tuple(rules)


def read_transitions(source: Source, blocks: Iterable[Node]) -> tuple[TransitionRule, ...]:
    rules: list[TransitionRule] = []
    for rule in (rule for block in blocks for rule in branches(block)):
        verb, first, second = rule.children
        subject = "transitions", len(rules)
        source.mark(subject, rule)
        with suppress(Rejected):
            before = _pattern(source, first, (*subject, "before"))
            after = _pattern(source, second, (*subject, "after"))
            rules.append(TransitionRule(verb == "allow", before, after))
    return tuple(rules)


def read_machine(source: Source, name: str, block: Node, plant: Draft) -> Machine:
    """`plant` has its products and configurations, by which a batch in units gets its length."""
    openings = list(branches(block, "opening"))
    start = None
    elapsed = None
    opening_batch = None
    owes_run = False
    may_end = False
    for repeated in openings[1:]:
        source.twice(repeated, "'start'", openings[0])
    if openings:
        with suppress(Rejected):
            start, elapsed = _opening(source, openings[0], ("machine", name, "start"))
            owes_run = any(branches(openings[0], "owes_run"))
            may_end = any(branches(openings[0], "may_end"))
            for node in branches(openings[0], "opening_batch"):
                source.mark(("machine", name, "opening_batch"), node)
                opening_batch = _batch_slots(
                    source, node.children[1], plant, start.configuration if start else "", name
                )
    elif not unreadable(block):
        hint = "add the state just before slot 1, such as 'start: idle(A)', or 'start: any'"
        source.error("E010", block.children[1], f"machine '{name}' has no start", hint)
    calendar: list[CalendarRule] = []
    for rule in branches(block, "calendar_rule"):
        verb, states, during = rule.children
        subject = "machine", name, "calendar", len(calendar)
        source.mark(subject, rule)
        source.mark((*subject, "during"), during)
        with suppress(Rejected):
            pattern = _pattern(source, states, (*subject, "pattern"))
            calendar.append(CalendarRule(verb == "require", pattern, read_range(source, during)))
    closed: list[Range] = []
    for closure in branches(block, "closure"):
        source.mark(("machine", name, "closed", len(closed)), closure.children[1])
        source.remark(closure.children[0], "Pauses the machine in each slot that overlaps the range.")
        with suppress(Rejected):
            closed.append(read_closure(source, closure.children[1]))
    return Machine(
        name,
        start,
        elapsed,
        tuple(calendar),
        _working_time(source, name, block),
        tuple(closed),
        _released(source, name, block, plant),
        opening_batch,
        owes_run,
        may_end=may_end,
    )


def _released(source: Source, machine: str, block: Node, plant: Draft) -> tuple[Batch, ...]:
    stated = list(branches(block, "released"))
    for repeated in stated[1:]:
        source.twice(repeated.children[0], "'released'", stated[0])
    if not stated:
        return ()
    source.remark(stated[0].children[0], "The first runs that the machine begins, in this order and exactly so long.")
    batches: list[Batch] = []
    for node in branches(stated[0]):
        token, size = node.children
        subject = ("machine", machine, "released", len(batches))
        name = literals.name(source, token)
        source.mark(subject, node)
        source.mark((*subject, "configuration"), token)
        with suppress(Rejected):
            batches.append(Batch(name, _batch_slots(source, size, plant, name, machine)))
    return tuple(batches)


def _batch_slots(source: Source, size: Node, plant: Draft, configuration: str, machine: str) -> int:
    batch = amount(source, size)
    if not batch.slots and not batch.units:
        raise source.error("E020", size, "a released batch must be above 0")
    mounted = plant.configuration_named.get(configuration)
    made = [plant.product_named[name] for name in (mounted.makes if mounted else ()) if name in plant.product_named]
    return slots_to_reach(batch, made, machine)


def _working_time(source: Source, machine: str, block: Node) -> str | None:
    stated = list(branches(block, "working_time"))
    for repeated in stated[1:]:
        source.twice(repeated, "'calendar'", stated[0])
    if not stated:
        return None
    keyword, token = stated[0].children
    source.remark(keyword, "The machine pauses while this calendar is closed. Default: always open.")
    source.mark(("machine", machine, "working_time"), token)
    return literals.name(source, token)


def _opening(source: Source, node: Node, subject: Subject) -> tuple[State | None, int | None]:
    keyword, state = node.children[:2]
    spent = list(branches(node, "quantity"))
    source.remark(keyword, "The machine's state just before slot 1, and with 'for', the time already spent in it.")
    source.mark(subject, node)
    if not isinstance(state, Node):
        return None, None
    pattern = Pattern(IDLE, EMPTY) if state.children == ["empty"] else _pattern(source, state, subject)
    source.mark(subject, node)
    if pattern.configuration is None:
        hint = "such as idle(A) or changeover(A, B); or 'empty' for nothing; or 'any' to leave the choice open"
        raise source.error("E024", state, "the start must say what is mounted", hint)
    elapsed = None
    if spent:
        seconds = literals.seconds(source, spent[0])
        elapsed, rest = divmod(seconds, source.time.slot_seconds)
        if rest and source.timed:
            message = f"{duration_text(seconds)} counts as {slots_text(elapsed)} spent"
            source.say("note", "N002", spent[0], f"{message}, so that the time still owed is rounded up")
    return State(pattern.kind, pattern.configuration, pattern.source), elapsed
