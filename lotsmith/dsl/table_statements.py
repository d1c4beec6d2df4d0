"""Turns a table statement and its clauses into a request to `lotsmith.tables`, and reports what reading it found."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from lark import Token

from lotsmith import tables
from lotsmith.dsl import literals
from lotsmith.dsl.source import Abandoned, Rejected, Source, branches, unreadable
from lotsmith.dsl.syntax import parse
from lotsmith.grammar import Node
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS
from lotsmith.model.plant.findings import listed
from lotsmith.model.plant.parts import Draft
from lotsmith.model.plant.values import plain_name
from lotsmith.support.diagnostics import PlantError, Span

Content = TypeVar("Content")

_ONLY_FOR = {
    "unit": ("in", ("changeover",)),
    "spread": ("spread over", ("demand",)),
    "due": ("due at", ("demand", "order")),
    "with_fields": ("with", ("product", "order")),
    "condition": ("where", ("product", "material", "bill", "demand", "order", "receipt", "stock")),
    "together": ("together by", ("product",)),
    "arriving": ("arriving at", ("receipt",)),
    "undated": ("undated last", ("order", "receipt")),
    "net": ("net of orders", ("demand",)),
    "finished": ("as finished", ("demand", "order")),
}
_SWITCHES = {
    "ignoring": "ignoring_unknown",
    "undated": "undated_last",
    "net": "net_of_orders",
    "finished": "as_finished",
}
_MOST_MONTHS = 120


def _path_token(statement: Node) -> Token:
    return [child for child in statement.children if isinstance(child, Token)][-1]


def file_of(statement: Node) -> str:
    """As the statement writes it."""
    return literals.unquoted(_path_token(statement))


def table_request(source: Source, statement: Node) -> tables.TableRequest:
    token = _path_token(statement)
    path = file_of(statement)
    if re.search("[\0\ud800-\udfff]", path) or not path.strip():
        raise source.error("E022", token, "this is not the name of a file")
    # A path may really hold a non-breaking space; or an editor has put it there; or it was typed on Windows.
    spellings = (source.folder / spelling for spelling in (path, plain_name(path), plain_name(path).replace("\\", "/")))
    found = (spelling for spelling in spellings if spelling in source.frames or os.path.exists(spelling))
    chosen = next(found, source.folder / path)
    options = _options(source, statement, statement.data)
    if not source.timed:
        raise Rejected
    source.mark(("table", str(chosen)), Span(str(chosen), 1, 1))
    source.table_statements[str(chosen)] = source.span(token)
    return tables.TableRequest(chosen, source.span(token), frame=source.frames.get(chosen), **options)


def request_with_clauses(path: Path, clauses: str, origin: str) -> tables.TableRequest:
    """For a table that no statement names. `origin` stands for the clauses in messages. Raises PlantError."""
    source = Source(f"products from FILE {clauses}", origin)
    with suppress(Rejected, Abandoned):
        statements = list(branches(parse(source)))
        if statements[1:]:
            source.error("E002", statements[1], "expected a table's clauses and nothing else")
        if not source.errors:
            return tables.TableRequest(path, **_options(source, statements[0], "stock_table"))
    raise PlantError(source.diagnostics())


def _options(source: Source, statement: Node, kind: str) -> dict[str, Any]:
    errors = source.errors
    options: dict[str, Any] = {}
    seen: dict[str, Node] = {}
    for clause in branches(statement):
        words, only = _ONLY_FOR.get(clause.data, (clause.children[0], ()))
        if only and kind.removesuffix("_table") not in only:
            source.error("E031", clause, f"'{words}' is only for a {listed(only, 'or', most=len(only))} table")
        elif clause.data == "condition":
            options["conditions"] = (*options.get("conditions", ()), _condition(source, clause))
        elif seen.setdefault(clause.data, clause) is not clause:
            source.twice(clause, f"'{words}'", seen[clause.data])
        else:
            options |= _option(source, clause)
    if source.errors > errors or any(map(unreadable, seen.values())):
        raise Rejected
    return options


def _option(source: Source, clause: Node) -> dict[str, Any]:
    argument = clause.children[:2][-1]
    match clause.data:
        case "sheet" | "encoding":
            return {str(clause.data): literals.name(source, argument)}
        case "unit":
            return {"unit_seconds": literals.unit_seconds(source, argument)}
        case "spread":
            return _spread(source, argument)
        case "due" | "arriving":
            return {"due_seconds": _time_of_day(source, clause.children[-1])}
        case "with_fields":
            return {"further_fields": tuple(literals.name(source, name) for name in argument.children)}
        case "together":
            return {"together_by": tuple(literals.name(source, name) for name in argument.children)}
        case "dates":
            return {"date_order": str(argument)}
        case "decimals":
            return {"decimal_mark": "," if argument == "comma" else "."}
        case "columns":
            return {"columns": _columns(source, clause)}
    return {_SWITCHES[clause.data]: True}


def _condition(source: Source, clause: Node) -> tables.Condition:
    _, header, *values = clause.children
    negated = values[0].type == "NOT"
    texts = (str(value) if value.type == "NUMBER" else literals.name(source, value) for value in values[negated:])
    return tables.Condition(literals.name(source, header), tuple(dict.fromkeys(texts)), negated)


def _spread(source: Source, length: Node) -> dict[str, int]:
    """Besides a duration, a table can be spread over weeks, calendar months or the plant's periods."""
    unit = str(length.children[-1]).lower().removesuffix("s")
    if unit not in ("week", "month", "period"):
        slots = literals.slots(source, length)
    elif (count := literals.number(source, length.children[0])) != int(count) or not 0 < count <= _MOST_MONTHS:
        raise source.error("E020", length, f"the number of {unit}s must be whole, and from 1 to {_MOST_MONTHS}")
    elif unit == "month":
        return {"spread_months": int(count)}
    elif unit == "week":
        slots = literals.rounded_up(source, count * WEEK_SECONDS, length)
    else:
        slots = int(count) * source.time.period
    if not slots:
        raise source.error("E020", length, "the time to spread over must be above 0")
    return {"spread_slots": slots}


def _time_of_day(source: Source, token: Token) -> int:
    clock = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", token)
    if not clock or (seconds := 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)) > DAY_SECONDS:
        raise source.error("E008", token, "expected a time of day", "such as 14:00, or 24:00 for the end of the day")
    return seconds


def _columns(source: Source, clause: Node) -> dict[str, str]:
    columns: dict[str, Node] = {}
    for column in branches(clause):
        role = literals.name(source, column.children[0])
        if columns.setdefault(role, column) is not column:
            source.twice(column, f"'{role}'", columns[role])
    return {role: literals.name(source, column.children[1]) for role, column in columns.items()}


def content_of(source: Source, table: "tables.Table[Content]", *echoes: str) -> Content:
    source.report(table.diagnostics)
    if table.failed:
        source.muted.update(echoes)
    return table.content


def quantities_request(source: Source, statement: Node) -> tables.TableRequest:
    """For a table of demand, orders, receipts or a bill. Reading one twice would double its quantities."""
    kind = "demand" if statement.data == "order_table" else statement.data.removesuffix("_table")
    request = table_request(source, statement)
    key = kind, os.path.realpath(request.path), request.sheet, request.conditions, *sorted(request.columns.items())
    if (first := source.quantity_tables.setdefault(key, request.span)) is not request.span:
        raise source.twice(request.span, f"this {kind} table", first)
    if "E012" in source.muted:  # Items are missing, and each of their rows would be an error.
        raise Rejected
    return request


def changeover_cells(
    source: Source, statement: Node, plant: Draft, machines: tuple[str, ...]
) -> list[tables.ChangeoverCell]:
    """`machines` are those that the block names."""
    request = table_request(source, statement)
    if "E012" in source.muted:
        raise Rejected
    position = {product.name: index for index, product in enumerate(plant.products)}
    fitting = [one for one in plant.configurations if not machines or not set(machines).isdisjoint(one.machines)]
    fitting.sort(key=lambda one: min((position.get(name, 0) for name in one.makes), default=0))
    names = [configuration.name for configuration in fitting]
    table = tables.read_changeovers(request, source.time, plant.configuration_named, plant.machine_named, names)
    return content_of(source, table, "E017")
