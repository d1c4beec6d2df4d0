"""Applies the changeover rules, from top to bottom, to the pairs of configurations."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from lark import Token

from lotsmith.dsl import fields, literals
from lotsmith.dsl.fields import Settings
from lotsmith.dsl.source import Abandoned, Rejected, Source, branches, unreadable, where
from lotsmith.dsl.table_statements import changeover_cells
from lotsmith.grammar import Node
from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import listed, past_limit, suggest
from lotsmith.model.plant.parts import Changeover, Draft, Number
from lotsmith.model.plant.validation import unknown, unknown_configuration
from lotsmith.support.diagnostics import Span

Pair = tuple[str, str]


class _Effect(NamedTuple):
    """What one rule says, or all rules so far."""

    span: Span | None
    seconds: Number = 0
    cost: Number = 0
    uses: tuple[str, ...] = ()
    forbidden: bool = False
    complete: bool = True  # Not while a table has given only a cost.


class ChangeoverRules:
    def __init__(self, source: Source, plant: Draft, attributes: Iterable[str], settings: Mapping[str, Settings]):
        self.source, self.plant, self.attributes, self.settings = source, plant, list(attributes), settings
        self.machine_of = {configuration.name: configuration.machine for configuration in plant.configurations}
        self.effects: dict[Pair, _Effect] = {}
        self.touched = 0

    def read(self, blocks: Iterable[Node]) -> tuple[Changeover, ...]:
        for block in blocks:
            for machine in self.plant.machines:
                self.source.mark(("machine", machine.name, "pairs"), block.children[0])
            if unreadable(block):
                self.source.muted.add("E017")
            for rule in branches(block):
                try:
                    apply = self._table if rule.data == "changeover_table" else self._rule
                    apply(rule)
                except Rejected:
                    self.source.muted.add("E017")
        return tuple(self._changeover(pair, effect) for pair, effect in self.effects.items() if effect.complete)

    def _changeover(self, pair: Pair, effect: _Effect) -> Changeover:
        self.source.mark(("changeover", *pair), effect.span)
        slots = literals.rounded_up(self.source, effect.seconds, effect.span, "a changeover of ")
        return Changeover(*pair, slots, effect.cost, effect.uses, effect.forbidden)

    def _rule(self, rule: Node) -> None:
        selector, *value = rule.children
        try:
            pairs = self._selected(selector)
        finally:  # Both halves of a rule get their errors.
            effect = self._effect(self.source.span(rule), value)
        self._note_reach(selector, pairs)
        adds = not effect.forbidden and value[0].children[0].children[0] == "+"
        for pair in pairs:
            old = self.effects.get(pair)
            if not (adds and old):
                self._replace(pair, effect)
            elif not old.forbidden:
                uses = old.uses + tuple(name for name in effect.uses if name not in old.uses)
                self.effects[pair] = _Effect(effect.span, old.seconds + effect.seconds, old.cost + effect.cost, uses)

    def _table(self, statement: Node) -> None:
        cells = changeover_cells(self.source, statement, self.machine_of)
        cells = [cell for cell in cells if self.machine_of[cell.source] == self.machine_of[cell.target]]
        self._note_reach(statement, [(cell.source, cell.target) for cell in cells])
        for cell in cells:
            pair = cell.source, cell.target
            old = self.effects.get(pair)
            if cell.forbidden:
                self._replace(pair, _Effect(cell.span, forbidden=True))
            elif cell.seconds is not None:
                cost = old.cost if old and cell.cost is None else cell.cost or 0
                self._replace(pair, _Effect(cell.span, cell.seconds, cost, old.uses if old else ()))
            elif cell.cost is not None:
                self.effects[pair] = (old or _Effect(cell.span, complete=False))._replace(cost=cell.cost)

    def _replace(self, pair: Pair, effect: _Effect) -> None:
        if (old := self.effects.get(pair)) and old.forbidden and not effect.forbidden:
            message = f"this rule lifts the 'forbidden' of {where(old.span) if old.span else 'an earlier rule'}"
            self.source.say("warning", "W003", effect.span, message, "to keep it, move it below this rule")
        self.effects[pair] = effect

    def _note_reach(self, selector: Node, pairs: list[Pair]) -> None:
        self.touched += len(pairs)
        if self.touched > limits.MAX_RULE_PAIRS:
            self.source.mark(("changeovers",), selector)
            self.source.report(
                [past_limit(("changeovers",), "pairs touched by rules", self.touched, limits.MAX_RULE_PAIRS)]
            )
            raise Abandoned
        shown = [f"{a} -> {b}" for a, b in pairs[:8]] + ["…"] * (len(pairs) > 8)
        self.source.remark(
            selector, f"Matches {len(pairs):,} pair{'s' * (len(pairs) != 1)}: {', '.join(shown)}".rstrip(": ")
        )
        if not pairs and not self.source.errors:  # An error may be the reason.
            self.source.say("warning", "W002", selector, "this rule touches no pair", self._why_none(selector))

    def _why_none(self, selector: Node) -> str:
        if selector.data == "by_value":
            attribute, *sides = selector.children
            known = set(filter(None, self._values(attribute).values()))
            for value in filter(None, map(self._side_value, sides)):
                if value not in known:
                    return suggest(value, sorted(known)) or f"no configuration has the value '{value}'"
        return "rules apply to two different configurations on the same machine"

    def _effect(self, span: Span | None, value: list[Node | Token]) -> _Effect:
        time, *extras = value
        if time == "forbidden":
            return _Effect(span, forbidden=True)
        cost: Node | None = None
        uses: list[str] = []
        for before, extra in zip(value, extras, strict=False):
            if isinstance(extra, Node) and extra.data == "cost":
                if cost:
                    raise self.source.twice(extra, "the cost", cost)
                cost = extra
            elif isinstance(extra, Node):
                uses.append(self._resource(extra.children[1]))
            elif isinstance(before, Token) or before.data == "uses":
                uses.append(self._resource(extra))
            else:
                raise self.source.error("E002", extra, f"expected 'cost' or 'uses', but found '{extra}'")
        if (amount := literals.number(self.source, cost.children[1]) if cost else 0) < 0:
            raise self.source.error("E020", cost, "a cost cannot be negative")
        return _Effect(span, literals.seconds(self.source, time), amount, tuple(dict.fromkeys(uses)))

    def _resource(self, token: Token) -> str:
        name, known = literals.name(self.source, token), [resource.name for resource in self.plant.resources]
        if name not in known:
            hint = suggest(name, known) or f"declare it: resource {literals.written(name)} {{ units: 1 }}"
            raise self.source.error("E012", token, f"unknown resource '{name}'", hint)
        return name

    def _selected(self, selector: Node) -> list[Pair]:
        if selector.data == "by_name":
            sources, targets = [self._named(token) for token in selector.children]
            if not sources or not targets:
                raise Rejected
            return self._pairs(sources, targets)
        attribute, *sides = selector.children
        values = self._values(attribute)
        wanted = map(self._side_value, sides) if selector.data == "by_value" else (None, None)
        sources, targets = ([name for name in values if value in (None, values[name])] for value in wanted)
        pairs = self._pairs(sources, targets)
        kept = [(a, b) for a, b in pairs if values[a] != values[b]]
        self.touched += len(pairs) - len(kept)
        return kept

    def _pairs(self, sources: Iterable[str], targets: Iterable[str]) -> list[Pair]:
        on_machine = defaultdict(list)
        for name in targets:
            on_machine[self.machine_of[name]].append(name)
        return [(a, b) for a in sources for b in on_machine[self.machine_of[a]] if a != b]

    def _named(self, token: Token) -> list[str]:
        name = literals.name_or_any(self.source, token)
        if name is None:
            return list(self.machine_of)
        if name in self.machine_of:
            return [name]
        if "E012" not in self.source.muted:
            found = unknown_configuration(self.plant, name, ())
            self.source.error(found.code, token, found.message, found.hint)
        return []

    def _side_value(self, side: Node | Token) -> str | None:
        return None if side == "*" else fields.attribute_value(self.source, side)

    def _values(self, token: Token) -> dict[str, str | None]:
        """An attribute's value for each configuration."""
        attribute = literals.name(self.source, token)
        if attribute not in self.attributes:
            found = unknown("attribute", attribute, self.attributes, ())
            hint = found.hint or f"declare it: attributes {literals.written(attribute)}"
            raise self.source.error(found.code, token, found.message, hint)
        if lacking := [f"'{name}'" for name, settings in self.settings.items() if attribute not in settings]:
            message = f"{listed(lacking)} {'has' if len(lacking) == 1 else 'have'} no {attribute}"
            raise self.source.error("E018", token, message, "give every configuration one, or put it in defaults")
        return {name: settings[attribute].value for name, settings in self.settings.items()}
