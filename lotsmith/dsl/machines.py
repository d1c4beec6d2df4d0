"""Reads the `machine` blocks (starts, closures, rules, batches and cleaning), `states` and `transitions`."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from lotsmith.dsl import literals
from lotsmith.dsl.batches import slots_to_reach
from lotsmith.dsl.extras import read_extras
from lotsmith.dsl.ranges import read_closure, read_range
from lotsmith.dsl.source import Rejected, Source, branches, unreadable
from lotsmith.dsl.values import amount, earliest_time
from lotsmith.grammar import Node
from lotsmith.model.plant import (
    CHANGEOVER,
    EMPTY,
    IDLE,
    Batch,
    CalendarRule,
    Cleaning,
    Machine,
    Pattern,
    Pin,
    Product,
    Range,
    State,
    StateRule,
    Subject,
    TransitionRule,
)
from lotsmith.model.plant.findings import slots_text
from lotsmith.model.plant.limits import MAX_DURATION_SLOTS
from lotsmith.model.plant.parts import Draft
from lotsmith.model.plant.text import duration_text


def read_pattern(source: Source, node: Node, subject: Subject) -> Pattern:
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
                rules.append(StateRule(read_pattern(source, pattern, (*subject, "pattern")), slots, bound == "exactly"))
    return tuple(rules)


def read_transitions(source: Source, blocks: Iterable[Node]) -> tuple[TransitionRule, ...]:
    rules: list[TransitionRule] = []
    for rule in (rule for block in blocks for rule in branches(block)):
        verb, first, second = rule.children
        subject = "transitions", len(rules)
        source.mark(subject, rule)
        with suppress(Rejected):
            before = read_pattern(source, first, (*subject, "before"))
            after = read_pattern(source, second, (*subject, "after"))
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
                made = _made_by(plant, start.configuration if start else "")
                if elapsed is None:  # The run's scrap is behind it.
                    made = [replace(product, startup_scrap=0) for product in made]
                opening_batch = _batch_slots(source, node.children[1], made, name)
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
            pattern = read_pattern(source, states, (*subject, "pattern"))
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
        cleaning=_cleaning(source, name, block),
        since_cleaning=_since_cleaning(source, name, block),
        pins=_pins(source, name, block, plant),
    )


def _only(source: Source, block: Node, kind: str) -> Node | None:
    """The line of a kind that a machine may have once."""
    stated = list(branches(block, kind))
    for repeated in stated[1:]:
        source.twice(repeated.children[0], f"'{repeated.children[0]}'", stated[0])
    return stated[0] if stated else None


def _cleaning(source: Source, machine: str, block: Node) -> Cleaning | None:
    stand_in = Cleaning(1, MAX_DURATION_SLOTS)  # After an error, so that the state `clean` is not missed.
    if not (node := _only(source, block, "cleaning")):
        return stand_in if any(text.startswith("cleaning") for text in unreadable(block)) else None
    keyword, lasts, after, *written = node.children
    subject = "machine", machine, "cleaning"
    source.remark(keyword, "How long a cleaning takes, and the most run time from one to the next.")
    source.mark(subject, node)
    source.mark((*subject, "slots"), lasts)
    source.mark((*subject, "after"), after)
    with suppress(Rejected):
        extras = read_extras(source, written)
        if extras.cleans:
            raise source.error("E002", node, "only a changeover takes 'cleans'", "leave it out")
        uses = dict.fromkeys(extras.uses, 1) | dict(extras.amounts)
        cleaning = Cleaning(
            literals.slots(source, lasts), literals.whole_slots_within(source, after), extras.cost, tuple(uses.items())
        )
        return cleaning if source.timed else stand_in
    return stand_in


def _since_cleaning(source: Source, machine: str, block: Node) -> int:
    if node := _only(source, block, "since_cleaning"):
        keyword, duration = node.children
        source.remark(keyword, "The run time since the last cleaning, with that of the opening run. Default: 0.")
        source.mark(("machine", machine, "since_cleaning"), node)
        with suppress(Rejected):
            return literals.slots(source, duration)
    return 0


def _pins(source: Source, machine: str, block: Node, plant: Draft) -> tuple[Pin, ...]:
    pins: list[Pin] = []
    for node in branches(block, "pin"):
        keyword, token, size, preposition, when = node.children
        subject = "machine", machine, "pins", len(pins)
        name = literals.name(source, token)
        source.remark(keyword, "A run of exactly this length begins at that time, or in that range.")
        source.mark(subject, node)
        source.mark((*subject, "configuration"), token)
        source.mark((*subject, str(preposition)), when)
        with suppress(Rejected):
            slots = _batch_slots(source, size, _made_by(plant, name), machine, "pinned")
            if preposition == "at":
                pin = Pin(name, slots, at=earliest_time(source, when))
            else:
                pin = Pin(name, slots, during=read_closure(source, when))
            pins += [pin] * source.timed
    return tuple(pins)


def _released(source: Source, machine: str, block: Node, plant: Draft) -> tuple[Batch, ...]:
    if not (stated := _only(source, block, "released")):
        return ()
    source.remark(stated.children[0], "The first runs that the machine begins, in this order and exactly so long.")
    batches: list[Batch] = []
    for node in branches(stated):
        token, size = node.children
        subject = ("machine", machine, "released", len(batches))
        name = literals.name(source, token)
        source.mark(subject, node)
        source.mark((*subject, "configuration"), token)
        with suppress(Rejected):
            batches.append(Batch(name, _batch_slots(source, size, _made_by(plant, name), machine)))
    return tuple(batches)


def _made_by(plant: Draft, configuration: str) -> list[Product]:
    mounted = plant.configuration_named.get(configuration)
    return [plant.product_named[name] for name in (mounted.makes if mounted else ()) if name in plant.product_named]


def _batch_slots(source: Source, size: Node, made: list[Product], machine: str, kind: str = "released") -> int:
    batch = amount(source, size)
    if not batch.slots and not batch.units:
        raise source.error("E020", size, f"a {kind} batch must be above 0")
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
    pattern = Pattern(IDLE, EMPTY) if state.children == ["empty"] else read_pattern(source, state, subject)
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
