"""Applies the changeover rules, from top to bottom, to the pairs of configurations.

Each pair has one effect that holds on all its machines. A rule for one machine gives the pair a second effect there,
which starts from the first; later rules for all machines change both. So the work grows with what differs by machine,
and not with the number of machines.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from lark import Token

from lotsmith.dsl import literals
from lotsmith.dsl.extras import read_extras
from lotsmith.dsl.fields import Settings
from lotsmith.dsl.source import Abandoned, Rejected, Source, branches, unreadable, where
from lotsmith.dsl.table_statements import changeover_cells
from lotsmith.dsl.values import attribute_value, declared_attribute
from lotsmith.grammar import Node
from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import listed, past_limit, suggest
from lotsmith.model.plant.pairs import Fits, Pair
from lotsmith.model.plant.parts import EMPTY, Amounts, Changeover, Draft, Number, shown
from lotsmith.model.plant.validation import unknown, unknown_configuration
from lotsmith.support.diagnostics import Span

if TYPE_CHECKING:
    from lotsmith.tables import ChangeoverCell


class _Effect(NamedTuple):
    """What one rule says, or all rules so far."""

    span: Span | None
    seconds: Number = 0
    cost: Number = 0
    uses: tuple[str, ...] = ()
    forbidden: bool = False
    complete: bool = True  # Not while a table has given only a cost.
    amounts: Amounts = ()  # Any other resource in `uses` has the amount 1.
    cleans: bool = False


# What a rule makes of the effect that a pair had, if it had any.
_Change = Callable[[_Effect | None], _Effect]


class ChangeoverRules:
    def __init__(self, source: Source, plant: Draft, attributes: Iterable[str], settings: Mapping[str, Settings]):
        self.source = source
        self.plant = plant
        self.attributes = list(attributes)
        self.settings = settings
        self.fits = Fits(plant)
        self.effects: dict[Pair, _Effect] = {}
        self.own: dict[Pair, dict[str, _Effect]] = {}  # By machine.
        self.machines: tuple[str, ...] = ()  # Those that the block being read names.
        self.here = 0  # The bits of the machines on which it holds.
        self.touched = self.owned = 0

    def read(self, blocks: Iterable[Node]) -> tuple[Changeover, ...]:
        for block in blocks:
            if unreadable(block):
                self.source.muted.add("E017")
            if not self._enter(block):
                self.source.muted.add("E017")
                continue
            for rule in branches(block):
                try:
                    apply = self._table if rule.data == "changeover_table" else self._rule
                    apply(rule)
                except Rejected:
                    self.source.muted.add("E017")
        return tuple(self._changeovers())

    def _enter(self, block: Node) -> bool:
        """False if the block is for a machine that does not exist."""
        named: dict[str, Token] = {}
        for token in (child for child in block.children[1:] if isinstance(child, Token) and child.type == "NAME"):
            name = literals.name(self.source, token)
            if name not in self.plant.machine_named:
                found = unknown("machine", name, self.plant.machine_named, ())
                self.source.error(found.code, token, found.message, found.hint)
                return False
            if named.setdefault(name, token) is not token:
                self.source.twice(token, f"machine '{name}'", named[name])
        self.machines = tuple(named)
        self.here = self._bits(self.machines)
        for machine in self.machines or self.plant.machine_named:
            self.source.mark(("machine", machine, "pairs"), block.children[0])
        return True

    def _changeovers(self) -> Iterator[Changeover]:
        for pair, effect in self.effects.items():
            overridden = pair in self.own and len(self.own[pair]) == self.fits.shared(*pair).bit_count()
            if effect.complete and not overridden:
                yield self._changeover(pair, effect, None)
        for pair, own in self.own.items():
            yield from (self._changeover(pair, effect, machine) for machine, effect in own.items() if effect.complete)

    def _changeover(self, pair: Pair, effect: _Effect, machine: str | None) -> Changeover:
        slots = literals.rounded_up(self.source, effect.seconds, effect.span, "a changeover of ")
        way = Changeover(
            *pair, slots, effect.cost, effect.uses, effect.forbidden, machine, effect.amounts, effect.cleans
        )
        if effect.span:
            self.source.origins[way.subject] = effect.span
            if machine is not None:  # The Plant may make this the one that names no machine.
                self.source.origins.setdefault(("changeover", *pair), effect.span)
        return way

    def _rule(self, rule: Node) -> None:
        selector, *value = rule.children
        try:
            pairs = self._selected(selector)
        finally:  # Both halves of a rule get their errors.
            effect = self._effect(self.source.span(rule), value)
        self._note_reach(selector, pairs)
        adds = not effect.forbidden and value[0].children[0].children[0] == "+"
        # Most pairs have one of a few effects, so each is worked out once.
        change = cache(partial(_added if adds else self._replaced, effect))
        for pair in pairs:
            self._apply(change, pair, self.here)
            self._check_size(selector)

    def _table(self, statement: Node) -> None:
        cells = []
        misplaced = []
        for cell in changeover_cells(self.source, statement, self.plant, self.machines):
            bits = self.here if cell.machine is None else self.here & self._bits([cell.machine])
            if self.fits.shared(cell.source, cell.target) & bits:
                cells.append((cell, bits))
            elif bits and cell.machine is not None:
                misplaced.append(cell)
        if misplaced and cells:
            first = misplaced[0]
            more = f", and {len(misplaced) - 1:,} more like it," * (len(misplaced) > 1)
            message = f"{shown(first.source)} -> {shown(first.target)} on '{first.machine}'{more} can never take place"
            self.source.say("warning", "W002", first.span, message, "both configurations must fit the machine")
        self._note_reach(statement, [(cell.source, cell.target) for cell, _ in cells])
        for cell, bits in cells:
            if cell.forbidden or cell.seconds is not None or cell.cost is not None:
                self._apply(partial(self._from_cell, cell), (cell.source, cell.target), bits)
                self._check_size(statement)

    def _bits(self, machines: Iterable[str]) -> int:
        """No machine at all stands for every machine."""
        bits = [self.fits.bit.get(machine, 0) for machine in machines]
        return sum(bits) if bits else self.fits.mask[EMPTY]

    def _apply(self, change: _Change, pair: Pair, bits: int) -> None:
        shared = self.fits.shared(*pair)
        if shared & bits == shared:
            self.effects[pair] = change(self.effects.get(pair))
            if own := self.own.get(pair):
                self.touched += len(own)
                own.update({name: change(effect) for name, effect in own.items()})
        else:
            own = self.own.setdefault(pair, {})
            self.touched += (shared & bits).bit_count() - 1
            for machine in self.fits.machines_in(shared & bits):
                self.owned += machine not in own
                own[machine] = change(own.get(machine) or self.effects.get(pair))

    def _from_cell(self, cell: "ChangeoverCell", old: _Effect | None) -> _Effect:
        if cell.forbidden:
            return _Effect(cell.span, forbidden=True)
        if cell.seconds is None:
            return (old or _Effect(cell.span, complete=False))._replace(cost=cell.cost or 0)
        cost = old.cost if old and cell.cost is None else cell.cost or 0
        kept = old or _Effect(None)
        timed = _Effect(cell.span, cell.seconds, cost, kept.uses, amounts=kept.amounts, cleans=kept.cleans)
        return self._replaced(timed, old)

    def _replaced(self, effect: _Effect, old: _Effect | None) -> _Effect:
        if old and old.forbidden and not effect.forbidden:
            message = f"this rule lifts the 'forbidden' of {where(old.span) if old.span else 'an earlier rule'}"
            self.source.say("warning", "W003", effect.span, message, "to keep it, move it below this rule")
        return effect

    def _check_size(self, selector: Node) -> None:
        stated = len(self.effects) + self.owned
        if self.touched > limits.MAX_RULE_PAIRS:
            found = past_limit((), "pairs touched by rules", self.touched, limits.MAX_RULE_PAIRS)
        elif stated > limits.MAX_CHANGEOVERS:
            found = past_limit((), "changeovers", stated, limits.MAX_CHANGEOVERS)
        else:
            return
        self.source.error("E100", selector, found.message)
        raise Abandoned

    def _note_reach(self, selector: Node, pairs: list[Pair]) -> None:
        self.touched += len(pairs)
        self._check_size(selector)
        some = [f"{shown(a)} -> {shown(b)}" for a, b in pairs[:8]] + ["…"] * (len(pairs) > 8)
        self.source.remark(
            selector, f"Matches {len(pairs):,} pair{'s' * (len(pairs) != 1)}: {', '.join(some)}".rstrip(": ")
        )
        unknown_machines = len(self.fits.machines) > len(self.plant.machines)
        if not (pairs or self.source.errors or unknown_machines):  # An error may be the reason.
            self.source.say("warning", "W002", selector, "this rule touches no pair", self._why_none(selector))

    def _why_none(self, selector: Node) -> str:
        if selector.data == "by_value":
            attribute, *sides = selector.children
            known = set(filter(None, self._values(attribute).values()))
            for value in filter(None, map(self._side_value, sides)):
                if value not in known:
                    return suggest(value, sorted(known)) or f"no configuration has the value '{value}'"
        where = listed([f"'{name}'" for name in self.machines], "or") or "the same machine"
        return f"rules apply to two different configurations on {where}"

    def _effect(self, span: Span | None, value: list[Node | Token]) -> _Effect:
        time, *extras = value
        if time == "forbidden":
            return _Effect(span, forbidden=True)
        cost, uses, amounts, cleans = read_extras(self.source, extras)
        return _Effect(span, literals.seconds(self.source, time), cost, uses, amounts=amounts, cleans=cleans)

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
        """Those that share a machine, or within a block for some machines, one of those."""
        mask = self.fits.mask
        here = self.here
        ends = dict.fromkeys(name for name in targets if mask[name] & here)
        pairs = []
        for a in (name for name in sources if mask[name] & here):
            near = ends if len(ends) == 1 or len(self.machines) == 1 else self.fits.partners(a)
            pairs += [(a, b) for b in near if b in ends and a != b and mask[a] & mask[b] & here]
        return pairs

    def _named(self, token: Token) -> list[str]:
        name = literals.mounted_or_any(self.source, token)
        if name is None:
            return self.fits.names
        if name in self.fits.mask:
            return [name]
        if "E012" not in self.source.muted:
            found = unknown_configuration(self.plant, name, ())
            self.source.error(found.code, token, found.message, found.hint)
        return []

    def _side_value(self, side: Node | Token) -> str | None:
        return None if side == "*" else attribute_value(self.source, side)

    def _values(self, token: Token) -> dict[str, str | None]:
        """An attribute's value for each configuration."""
        attribute = declared_attribute(self.source, token, self.attributes)
        here = {name: own for name, own in self.settings.items() if self.fits.mask[name] & self.here}
        if lacking := [f"'{name}'" for name, settings in here.items() if attribute not in settings]:
            message = f"{listed(lacking)} {'has' if len(lacking) == 1 else 'have'} no {attribute}"
            raise self.source.error("E018", token, message, "give every configuration one, or put it in defaults")
        return {name: settings[attribute].value for name, settings in here.items()}


def _added(effect: _Effect, old: _Effect | None) -> _Effect:
    if old is None or old.forbidden:
        return old or effect
    uses = old.uses + tuple(name for name in effect.uses if name not in old.uses)
    amounts = dict(old.amounts)
    for name, amount in effect.amounts:
        amounts[name] = amounts.get(name, int(name in old.uses)) + amount
    return _Effect(
        effect.span,
        old.seconds + effect.seconds,
        old.cost + effect.cost,
        uses,
        amounts=tuple(amounts.items()),
        cleans=old.cleans or effect.cleans,
    )
