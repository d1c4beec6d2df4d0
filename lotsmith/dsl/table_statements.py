"""The statements that read tables, and what they add to the plant."""

import os
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import zip_longest
from typing import Any, TypeVar

from lark import Token

from lotsmith import tables
from lotsmith.dsl import fields, literals
from lotsmith.dsl.fields import Amount, Demand, Setting
from lotsmith.dsl.products import Entry
from lotsmith.dsl.source import Rejected, Source, branches, unreadable
from lotsmith.grammar import Node
from lotsmith.model.plant.values import plain_name
from lotsmith.support.diagnostics import Span

Content = TypeVar("Content")

_ONLY_FOR = {"unit": ("in", "changeover"), "spread": ("spread over", "demand")}


def _request(source: Source, statement: Node) -> tables.TableRequest:
    token = [child for child in statement.children if isinstance(child, Token)][-1]
    path = literals.unquoted(token)
    if re.search("[\0\ud800-\udfff]", path) or not path.strip():
        raise source.error("E022", token, "this is not the name of a file")
    # A path may really hold a non-breaking space; or an editor has put it there; or it was typed on Windows.
    spellings = (source.folder / spelling for spelling in (path, plain_name(path), plain_name(path).replace("\\", "/")))
    chosen = next((spelling for spelling in spellings if os.path.exists(spelling)), source.folder / path)
    errors = source.errors
    options: dict[str, Any] = {}
    seen: dict[str, Node] = {}
    for clause in branches(statement):
        words, only = _ONLY_FOR.get(clause.data, (clause.children[0], None))
        if only and statement.data != f"{only}_table":
            source.error("E031", clause, f"'{words}' is only for a {only} table")
        elif seen.setdefault(clause.data, clause) is not clause:
            source.twice(clause, f"'{words}'", seen[clause.data])
        else:
            options |= _option(source, clause)
    if source.errors > errors or not source.timed or any(map(unreadable, seen.values())):
        raise Rejected
    source.mark(("table", str(chosen)), Span(str(chosen), 1, 1))
    source.table_statements[str(chosen)] = source.span(token)
    return tables.TableRequest(chosen, source.span(token), **options)


def _option(source: Source, clause: Node) -> dict[str, Any]:
    argument = clause.children[:2][-1]
    match clause.data:
        case "sheet" | "encoding":
            return {str(clause.data): literals.name(source, argument)}
        case "unit":
            return {"unit_seconds": literals.unit_seconds(source, argument)}
        case "spread":
            if not (slots := literals.slots(source, argument)):
                raise source.error("E020", argument, "the time to spread over must be above 0")
            return {"spread_slots": slots}
        case "dates":
            return {"date_order": str(argument)}
        case "decimals":
            return {"decimal_mark": "," if argument == "comma" else "."}
        case "columns":
            return {"columns": _columns(source, clause)}
    return {"ignoring_unknown": True}


def _columns(source: Source, clause: Node) -> dict[str, str]:
    columns: dict[str, Node] = {}
    for column in branches(clause):
        role = literals.name(source, column.children[0])
        if columns.setdefault(role, column) is not column:
            source.twice(column, f"'{role}'", columns[role])
    return {role: literals.name(source, column.children[1]) for role, column in columns.items()}


def _content(source: Source, table: "tables.Table[Content]", *echoes: str) -> Content:
    source.report(table.diagnostics)
    if table.failed:
        source.muted.update(echoes)
    return table.content


def add_products(
    source: Source, statement: Node, products: dict[str, Entry], attributes: Collection[str], machines: Iterable[str]
) -> None:
    """A block overrides the fields of its row."""
    echoes = "E010", "E012", "E017", "E018", "E027"
    try:
        request = _request(source, statement)
    except Rejected:
        source.muted.update(echoes)
        return
    spelled = {machine.casefold(): machine for machine in machines}
    for row in _content(source, tables.read_products(request, source.time, attributes, products), *echoes):
        name = plain_name(row.name)
        if (earlier := source.origins.setdefault(("row", name), row.span)) is not row.span:
            source.twice(row.span, f"product '{name}'", earlier)
            continue
        entry = products.setdefault(name, Entry(name, row.span))
        for key, (value, span) in row.fields.items():
            if key == "machine":
                value = spelled.get(plain_name(str(value)).casefold(), value)
            if key not in entry.settings:
                entry.settings[key] = Setting(_field_value(source, key, value, span), span)


def _field_value(source: Source, key: str, value: Any, span: Span) -> Any:
    match value:
        case tables.Rate(per_slot):
            return Demand(rate=per_slot) if key == "demand" else per_slot
        case tables.Duration(size) | tables.Units(size) if size < 0:
            source.error("E020", span, f"{key} cannot be negative")
            return None
        case tables.Duration(seconds):
            return Amount(slots=literals.rounded_up(source, seconds, span))
        case tables.Units(amount):
            return Amount(units=amount)
    if key in fields.PRODUCT:
        return value
    return plain_name(value).casefold() if isinstance(value, str) else literals.number_text(value)


def add_demand(source: Source, statements: Iterable[Node], products: dict[str, Entry]) -> None:
    """Different tables add up, as the rows of one table do."""
    read: dict[tuple[object, ...], Span | None] = {}
    from_tables: set[str] = set()
    for statement in statements:
        with suppress(Rejected):
            request = _request(source, statement)
            key = os.path.realpath(request.path), request.sheet, *sorted(request.columns.items())
            if read.setdefault(key, request.span) is not request.span:
                raise source.twice(request.span, "this demand table", read[key])
            if "E012" in source.muted:  # Products are missing, and each of their rows would be an error.
                continue
            for name, demand in _content(source, tables.read_demand(request, source.time, products)).items():
                settings, series = products[name].settings, demand.quantities
                if name in from_tables:
                    source.say("note", "N003", request.span, "this table's demand is added to an earlier table's")
                    series = tuple(map(sum, zip_longest(series, settings["demand"].value.series, fillvalue=0)))
                elif "demand" in settings:
                    message = f"'{name}' has demand both here and in {request.path.name}"
                    source.error("E019", settings["demand"].span or demand.span, message, "keep one of the two")
                settings["demand"] = Setting(Demand(series), demand.span)
                from_tables.add(name)


def changeover_cells(source: Source, statement: Node, configurations: Collection[str]) -> list[tables.ChangeoverCell]:
    request = _request(source, statement)
    if "E012" in source.muted:
        raise Rejected
    return _content(source, tables.read_changeovers(request, source.time, configurations), "E017")
