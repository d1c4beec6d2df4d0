"""The errors about names: unknown, repeated, or used on a machine that they do not fit."""

from collections.abc import Collection, Iterable, Iterator

from lotsmith.model.plant.findings import Finding, error, listed, listed_names, suggest
from lotsmith.model.plant.parts import (
    Configuration,
    Draft,
    Subject,
)

# No attribute can have these names. The fields that came later give way to an attribute instead.
RESERVED_FIELDS = frozenset(
    ("rate", "buffer", "stock", "coverage", "demand", "priority", "holding_cost", "min_batch", "machine", "makes")
)


def unknown(kind: str, name: str, known: Collection[str], subject: Subject) -> Finding:
    hint = suggest(name, known) or (f"the plant has {listed(list(known))}" if known else None)
    return error("E012", subject, f"unknown {kind} '{name}'", hint)


def undeclared(kind: str, name: str, known: Collection[str], subject: Subject) -> Finding:
    body = "capacity: 5000" if kind == "store" else "open Mon .. Fri 06:00 .. 22:00"
    hint = unknown(kind, name, known, subject).hint or f"declare it: {kind} {name} {{ {body} }}"
    return error("E012", subject, f"unknown {kind} '{name}'", hint)


def unknown_configuration(plant: Draft, name: str, subject: Subject) -> Finding:
    if maker := next((c.name for c in plant.configurations if name in c.makes), None):
        return error("E012", subject, f"'{name}' is a part of configuration '{maker}'", f"write '{maker}' here")
    if suggest(name, ["empty", "none", "nothing"]) and not suggest(name, plant.configuration_named):
        return error("E012", subject, f"unknown configuration '{name}'", "did you mean 'empty'?")
    plain = plant.configuration_named.keys() <= plant.product_named.keys()
    return unknown("product" if plain else "configuration", name, plant.configuration_named, subject)


def repeated_names(kind: str, names: Iterable[str]) -> Iterator[Finding]:
    seen: dict[str, str] = {}
    for name in names:
        if (earlier := seen.get(name.casefold())) == name:
            yield error("E009", (kind, name), f"{kind} '{name}' is stated twice")
        elif earlier is not None:
            yield error("E013", (kind, name), f"{kind}s '{earlier}' and '{name}' differ only in case", "rename one")
        seen[name.casefold()] = name


def made_elsewhere(
    plant: Draft, configuration: Configuration, machine: str, subject: Subject, hint: str | None = None
) -> Iterator[Finding]:
    """Silent if the configuration's own list of machines is at fault."""
    if configuration.machines and all(name in plant.machine_named for name in configuration.machines):
        where = f"machine{'s' * (len(configuration.machines) > 1)} {listed_names(configuration.machines)}"
        yield error("E025", subject, f"'{configuration.name}' is made on {where}, not on '{machine}'", hint)
