"""Turns a table statement and its clauses into a request to `lotsmith.tables`, and adds what it gives to the plant."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

from lark import Token

from lotsmith import tables
from lotsmith.dsl import literals
from lotsmith.dsl.products import Entry
from lotsmith.dsl.source import Abandoned, Rejected, Source, branches, unreadable
from lotsmith.dsl.syntax import parse
from lotsmith.dsl.values import Demand, Setting
from lotsmith.grammar import Node
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS
from lotsmith.model.plant.parts import Draft
from lotsmith.model.plant.values import plain_name
from lotsmith.support.diagnostics import PlantError, Span

Content = TypeVar("Content")

_ONLY_FOR = {
    "unit": ("in", ("changeover",)),
    "spread": ("spread over", ("demand",)),
    "due": ("due at", ("demand", "order")),
    "with_fields": ("with", ("product",)),
}
_MOST_MONTHS = 120


def table_request(source: Source, statement: Node) -> tables.TableRequest:
    token = [child for child in statement.children if isinstance(child, Token)][-1]
    path = literals.unquoted(token)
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
            source.error("E031", clause, f"'{words}' is only for a {' or '.join(only)} table")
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
        case "due":
            return {"due_seconds": _time_of_day(source, clause.children[-1])}
        case "with_fields":
            return {"further_fields": tuple(literals.name(source, name) for name in argument.children)}
        case "dates":
            return {"date_order": str(argument)}
        case "decimals":
            return {"decimal_mark": "," if argument == "comma" else "."}
        case "columns":
            return {"columns": _columns(source, clause)}
    return {"ignoring_unknown": True}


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


def demand_request(source: Source, statement: Node) -> tables.TableRequest:
    """For a table of demand or of orders. Reading one twice would double its quantities."""
    request = table_request(source, statement)
    key = os.path.realpath(request.path), request.sheet, *sorted(request.columns.items())
    if (first := source.demand_tables.setdefault(key, request.span)) is not request.span:
        raise source.twice(request.span, "this demand table", first)
    if "E012" in source.muted:  # Products are missing, and each of their rows would be an error.
        raise Rejected
    return request


def add_demand(source: Source, statements: Iterable[Node], products: dict[str, Entry]) -> None:
    """Different tables add up, as the rows of one table do."""
    from_tables: set[str] = set()
    for statement in statements:
        with suppress(Rejected):
            request = demand_request(source, statement)
            for name, demand in content_of(source, tables.read_demand(request, source.time, products)).items():
                settings = products[name].settings
                series = demand.quantities
                if name in from_tables:
                    source.say("note", "N003", request.span, "this table's demand is added to an earlier table's")
                    series = tuple(map(sum, zip_longest(series, settings["demand"].value.series, fillvalue=0)))
                elif "demand" in settings:
                    message = f"'{name}' has demand both here and in {request.path.name}"
                    source.error("E019", settings["demand"].span or demand.span, message, "keep one of the two")
                settings["demand"] = Setting(Demand(series), demand.span)
                from_tables.add(name)


def changeover_cells(source: Source, statement: Node, plant: Draft, machine: str | None) -> list[tables.ChangeoverCell]:
    """`machine` is that of the block, if it has one."""
    request = table_request(source, statement)
    if "E012" in source.muted:
        raise Rejected
    position = {product.name: index for index, product in enumerate(plant.products)}
    fitting = [one for one in plant.configurations if machine is None or machine in one.machines]
    fitting.sort(key=lambda one: min((position.get(name, 0) for name in one.makes), default=0))
    names = [configuration.name for configuration in fitting]
    table = tables.read_changeovers(request, source.time, plant.configuration_named, plant.machine_named, names)
    return content_of(source, table, "E017")
