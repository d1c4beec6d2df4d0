"""Reads what follows the time of a changeover or a cleaning: its cost, the resources that it uses, and `cleans`."""

from collections.abc import Sequence
from typing import NamedTuple

from lark import Token

from lotsmith.dsl import literals
from lotsmith.dsl.source import Source
from lotsmith.grammar import Node
from lotsmith.model.plant import Amounts, Number
from lotsmith.model.plant.findings import suggest


class Extras(NamedTuple):
    cost: Number = 0
    uses: tuple[str, ...] = ()
    amounts: Amounts = ()  # Of the resources whose amount is stated.
    cleans: bool = False


def read_extras(source: Source, written: Sequence[Node | Token]) -> Extras:
    cost: Node | None = None
    cleans: Token | None = None
    held: dict[str, Number | None] = {}
    after_uses = False
    for extra in written:
        if isinstance(extra, Node) and extra.data == "cost":
            if cost:
                raise source.twice(extra, "the cost", cost)
            cost = extra
            after_uses = False
        elif isinstance(extra, Node) and extra.data == "uses":
            _hold(source, extra.children[1], held)
            after_uses = True
        elif isinstance(extra, Token) and extra == "cleans" and not (after_uses and _is_resource(source, extra)):
            if cleans:
                raise source.twice(extra, "'cleans'", cleans)
            source.remark(extra, "This changeover counts as a cleaning, from when it begins.")
            cleans = extra
            after_uses = False
        elif after_uses:
            _hold(source, extra, held)
        else:
            word = extra if isinstance(extra, Token) else extra.children[0].children[0]
            raise source.error(
                "E002", extra, f"expected 'cost' or 'uses', but found '{word}'", suggest(word, ["cleans"])
            )
    if (price := literals.number(source, cost.children[1]) if cost else 0) < 0:
        raise source.error("E020", cost, "a cost cannot be negative")
    stated = tuple((name, amount) for name, amount in held.items() if amount is not None)
    return Extras(price, tuple(held), stated, cleans is not None)


def _is_resource(source: Source, name: str) -> bool:
    return ("resource", name) in source.origins


def _hold(source: Source, entry: Node | Token, held: dict[str, Number | None]) -> None:
    token = entry if isinstance(entry, Token) else entry.children[1]
    name = literals.name(source, token)
    if not _is_resource(source, name):
        declare = f"declare it: resource {literals.written(name)} {{ units: 1 }}"
        raise source.error(
            "E012", token, f"unknown resource '{name}'", suggest(name, source.names_of("resource")) or declare
        )
    amount = None if isinstance(entry, Token) else literals.number(source, entry.children[0])
    if amount is not None and amount <= 0:
        raise source.error("E020", entry, f"the amount of '{name}' must be above 0")
    if name in held and (amount or held[name]):
        raise source.error("E009", entry, f"resource '{name}' is listed twice", "add the amounts up")
    held[name] = amount
