"""Reads what machines and products share: calendars, resources, stores and tools."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

from lotsmith.dsl import fields
from lotsmith.dsl.fields import Settings, read_fields, value_of
from lotsmith.dsl.ranges import read_closure, read_range
from lotsmith.dsl.source import Rejected, Source, branches, unreadable
from lotsmith.dsl.values import AttributeValue, attribute_value, count, declared_attribute, quantity
from lotsmith.grammar import Node
from lotsmith.model.plant import Calendar, CalendarLine, Range, Resource, ResourceLimit, SlotRange, Store, Tool
from lotsmith.model.plant.findings import listed, suggest


def read_calendar(source: Source, name: str, block: Node) -> Calendar:
    lines: list[CalendarLine] = []
    for line in branches(block):
        verb, during = line.children
        source.mark(("calendar", name, "lines", len(lines)), during)
        source.remark(verb, f"{'Opens' if verb == 'open' else 'Closes'} this range. Later lines win.")
        with suppress(Rejected):
            lines.append(CalendarLine(verb == "open", read_range(source, during, last_date_included=True)))
    if len(lines) < len([*branches(block), *unreadable(block)]):
        lines.append(CalendarLine(True, SlotRange(1, 1)))  # Stands in, so that the calendar is not called empty.
        source.muted.add("E034")
    return Calendar(name, tuple(lines))


def read_resource(source: Source, name: str, block: Node) -> Resource:
    settings = read_fields(source, block, fields.RESOURCE)
    for key, setting in settings.items():
        source.mark(("resource", name, "working_time" if key == "calendar" else "units"), setting.span)
    limits: list[ResourceLimit] = []
    for limit in branches(block, "resource_limit"):
        keyword, units, during = limit.children
        source.mark(("resource", name, "limits", len(limits)), limit)
        source.mark(("resource", name, "limits", len(limits), "during"), during)
        source.remark(keyword, "At most this many units in each slot that overlaps the range.")
        with suppress(Rejected):
            limits.append(ResourceLimit(quantity(source, units), read_closure(source, during)))
    return Resource(name, value_of(settings, "units", 1), value_of(settings, "calendar"), tuple(limits))


def read_store(source: Source, name: str, block: Node) -> Store:
    settings = read_fields(source, block, fields.STORE)
    if "capacity" in settings:
        source.mark(("store", name, "capacity"), settings["capacity"].span)
    else:
        source.error("E010", block.children[1], f"store '{name}' has no capacity", "add one, such as: capacity: 5000")
    return Store(name, value_of(settings, "capacity", 0))


def read_tools(
    source: Source, statements: Iterable[Node], attributes: Collection[str], settings: Mapping[str, Settings]
) -> tuple[Tool, ...]:
    """A tool for each value that the named attributes have in the `settings` of the configurations."""
    tools: list[Tool] = []
    seen: dict[str, Node] = {}
    for statement in statements:
        keyword, token = statement.children[:2]
        source.remark(keyword, "Each value of this attribute is a physical thing that one machine holds at a time.")
        with suppress(Rejected):
            attribute = declared_attribute(source, token, attributes)
            if seen.setdefault(attribute, statement) is not statement:
                raise source.twice(token, f"'tools {attribute}'", seen[attribute])
            source.mark(("tool", attribute), statement.children[1])
            tools += _tools_of(source, statement, attribute, settings)
    return tuple(tools)


def _tools_of(source: Source, statement: Node, attribute: str, settings: Mapping[str, Settings]) -> list[Tool]:
    users: dict[AttributeValue, list[str]] = {}
    for configuration, own in settings.items():
        if (value := value_of(own, attribute)) is not None:
            users.setdefault(value, []).append(configuration)
    names = {value: getattr(value, "spelling", value) for value in users}
    for value, (first, *_) in users.items():
        source.mark(("tool", attribute, names[value], "first"), settings[first][attribute].span)
    copies: dict[str, int] = {}
    away: dict[str, list[Range]] = {value: [] for value in users}
    for entry in branches(statement):
        with suppress(Rejected):
            value = attribute_value(source, place := entry.children[0])
            if value not in users:
                hint = suggest(value, names.values()) or (
                    f"the plant has {listed(list(names.values()))}" if names else None
                )
                raise source.error("E012", place, f"no configuration has the {attribute} '{value.spelling}'", hint)
            subject = "tool", attribute, names[value]
            if entry.data == "absence":
                _, keyword, during = entry.children
                source.mark((*subject, "away", len(away[value])), during)
                source.remark(keyword, "No machine runs with this tool, or changes over to it, in that range.")
                away[value].append(read_closure(source, during))
                continue
            if value in copies:
                raise source.twice(place, f"'{value.spelling}'", source.origins[subject])
            source.mark(subject, entry)
            copies[value] = count(source, entry.children[1])
    if not users and not source.errors:
        message = f"no configuration has the attribute '{attribute}', so there are no such tools"
        source.say("warning", "W015", statement.children[1], message, f"give the products a field '{attribute}'")
    return [
        Tool(attribute, names[value], tuple(users[value]), copies.get(value, 1), tuple(away[value])) for value in users
    ]
