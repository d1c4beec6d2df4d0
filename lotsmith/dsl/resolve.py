"""Turns a syntax tree into a Plant, by handing each statement to its reader in the order in which they need each other.

After an error, stand-in values let the remaining checks go on, and the errors that would only echo it are muted.
"""

from collections import defaultdict
from dataclasses import replace

from lotsmith import tables
from lotsmith.dsl import fields, literals, product_tables
from lotsmith.dsl.attributes import read_attributes, warn_of_similar_values
from lotsmith.dsl.changeovers import ChangeoverRules
from lotsmith.dsl.demand import add_demand
from lotsmith.dsl.facilities import read_calendar, read_resource, read_store, read_tools
from lotsmith.dsl.fields import read_fields, value_of
from lotsmith.dsl.horizon import read_time
from lotsmith.dsl.machines import read_machine, read_states, read_transitions
from lotsmith.dsl.materials import add_bills, read_materials, read_receipts
from lotsmith.dsl.objective import read_objective
from lotsmith.dsl.orders import read_orders, with_orders
from lotsmith.dsl.plant_rules import with_plant_rules
from lotsmith.dsl.products import (
    Entry,
    build_configuration,
    build_product,
    machines_of,
    mountings,
    with_defaults,
)
from lotsmith.dsl.source import Source, branches, unreadable
from lotsmith.dsl.table_statements import file_of
from lotsmith.grammar import Node
from lotsmith.model.advice import warnings
from lotsmith.model.plant import Plant
from lotsmith.model.plant.findings import closest
from lotsmith.model.plant.parts import EMPTY, Draft, Machine, Order, Product
from lotsmith.support.diagnostics import PlantError

# The errors that would follow from losing a statement to a syntax error, by its first word.
_ECHOES = {
    "plant": (),
    "minimize": (),
    "require": (),
    "forbid": (),
    "material": ("E012",),
    "materials": ("E012",),
    "bill": (),
    "receipt": (),
    "receipts": (),
    "transitions": (),
    "time": ("E010",),
    "states": ("E012",),
    "resource": ("E012",),
    "calendar": ("E012",),
    "store": ("E012",),
    "tools": (),
    "order": (),
    "orders": (),
    "changeovers": ("E017",),
    "attributes": ("E011", "E012", "E018"),
}
_REQUIREMENTS = "no_backorders", "run_between_changeovers"  # As the grammar and the Plant name them.
_ALL_ECHOES = "E010", "E012", "E017", "E018", "E025", "E027"


class _Statements:
    def __init__(self, source: Source, tree: Node) -> None:
        self.source = source
        self.tree = tree
        self.all: dict[str, list[Node]] = defaultdict(list)
        for statement in branches(tree):
            self.all[statement.data].append(statement)
        for text in unreadable(tree):
            word = closest(text.split(" ")[0], [*_ECHOES, "product", "products", "machine", "demand", "defaults"])
            source.muted.update(_ECHOES.get(word or "", _ALL_ECHOES))

    def only(self, kind: str) -> Node | None:
        first = next(iter(self.all[kind]), None)
        for other in self.all[kind][1:]:
            words = " ".join(other.children) if kind in _REQUIREMENTS else other.children[0]
            self.source.twice(other.children[0], f"'{words}'", first)
        return first

    def named(self, kind: str) -> dict[str, Node]:
        blocks: dict[str, Node] = {}
        for block in self.all[kind]:
            name = literals.name(self.source, token := block.children[1])
            if blocks.setdefault(name, block) is block:
                self.source.mark((kind, name), token)
            else:
                self.source.twice(token, f"{kind} '{name}'", blocks[name])
        return blocks

    def entries(self, kind: str, allowed: dict[str, fields.Field]) -> dict[str, Entry]:
        return {
            name: Entry(name, self.source.span(block.children[1]), read_fields(self.source, block, allowed))
            for name, block in self.named(kind).items()
        }


def resolve(source: Source, tree: Node) -> Plant | None:
    """None if the file has errors. They are in the source."""
    statements = _Statements(source, tree)
    read_time(source, statements.only("time"))
    machines = statements.named("machine")
    calendars = statements.named("calendar")
    draft = Draft(
        source.time,
        products=(),
        machines=tuple(Machine(name, None) for name in machines),
        calendars=tuple(read_calendar(source, *named) for named in calendars.items()),
        resources=tuple(read_resource(source, *named) for named in statements.named("resource").items()),
        stores=tuple(read_store(source, *named) for named in statements.named("store").items()),
        objective=read_objective(source, statements.only("objective")),
    )
    blocks = statements.entries("material", fields.MATERIAL)
    materials, units = read_materials(source, blocks, statements.all["material_table"])
    draft, orders = _with_products(source, statements, replace(draft, materials=materials), units)
    draft = replace(
        draft,
        # Only now is it known whether `empty` is the name of a configuration.
        machines=tuple(read_machine(source, *named, draft) for named in machines.items()),
        states=read_states(source, statements.all["states"]),
        transitions=read_transitions(source, statements.all["transitions"]),
        receipts=read_receipts(source, branches(tree, "receipt", "receipt_table"), draft.product_named, units),
    )
    draft = with_plant_rules(source, statements.all["calendar_rule"], draft)
    for kind in _REQUIREMENTS:
        if requirement := statements.only(kind):
            source.mark((kind,), requirement)
    draft = replace(
        draft,
        no_backorders=("no_backorders",) in source.origins,
        run_between_changeovers=("run_between_changeovers",) in source.origins,
    )
    draft = with_orders(source, orders, draft)
    if title := statements.only("title"):
        source.mark(("title",), title)
        draft = replace(draft, title=literals.name(source, title.children[1]))
    try:
        plant = Plant(**vars(replace(draft, origins=source.origins)))
    except PlantError as error:
        source.report(error.diagnostics)
        return None
    if source.errors:
        return None
    source.report(warnings(plant))
    vars(plant).update(diagnostics=source.diagnostics())  # `replace` would check a large plant all over again.
    return plant


def _with_products(
    source: Source, statements: _Statements, draft: Draft, units: tables.ItemUnits
) -> tuple[Draft, list[Order]]:
    """Adds the products, their configurations and the changeovers between them. The orders are not yet counted in."""
    machines = [machine.name for machine in draft.machines]
    attributes = read_attributes(source, statements.only("attributes"))
    block = statements.only("defaults")
    defaults = read_fields(source, block, fields.PRODUCT | attributes) if block else {}
    entries = statements.entries("product", fields.PRODUCT | attributes)
    bills = statements.all["bill_table"]
    families = product_tables.add_products(
        source, statements.all["product_table"], entries, attributes, set(map(file_of, bills))
    )
    entries = _rows_first(source, entries)
    source.refuse_oversized(replace(draft, products=(Product("", 1),) * len(entries)))
    add_bills(source, bills, entries, attributes, units)
    orders = read_orders(source, branches(statements.tree, "order", "order_table"), entries)
    add_demand(source, statements.all["demand_table"], entries, orders)

    stated = statements.entries("configuration", fields.CONFIGURATION | attributes)
    product_tables.add_families(source, families, stated)
    mounted = mountings(source, stated, entries, attributes)
    fitting = [machines_of(source, with_defaults(entry, defaults, ()), machines) for entry in mounted]
    mounted = [with_defaults(entry, defaults, fits) for entry, fits in zip(mounted, fitting, strict=True)]
    made_on = {
        part.value: fits
        for entry, fits in zip(mounted, fitting, strict=True)
        for part in value_of(entry.settings, "makes", ())
    }
    products = {
        name: build_product(source, with_defaults(entry, defaults, made_on.get(name)), attributes, made_on.get(name))
        for name, entry in entries.items()
    }
    configurations = tuple(
        build_configuration(source, entry, attributes, products, fits or (*machines, "?")[:1])
        for entry, fits in zip(mounted, fitting, strict=True)
    )
    settings = {entry.name: entry.settings for entry in mounted}
    if source.empty_name in settings:
        source.empty_name = EMPTY
    warn_of_similar_values(source, attributes, settings)
    tools = read_tools(source, statements.all["tools"], attributes, settings)
    draft = replace(draft, products=tuple(products.values()), configurations=configurations, tools=tools)
    source.refuse_oversized(draft)
    rules = ChangeoverRules(source, draft, attributes, settings)
    return replace(draft, changeovers=rules.read(statements.all["changeovers"])), orders


def _rows_first(source: Source, entries: dict[str, Entry]) -> dict[str, Entry]:
    """A block that overrides a row does not move the product."""
    rows = {str(subject[1]): entries[str(subject[1])] for subject in source.origins if subject[:1] == ("row",)}
    return rows | entries
