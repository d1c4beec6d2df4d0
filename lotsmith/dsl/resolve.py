"""A syntax tree to a Plant. After an error, stand-in values let the remaining checks go on."""

from collections import defaultdict
from dataclasses import replace

from lotsmith.dsl import fields, literals, table_statements
from lotsmith.dsl.changeovers import ChangeoverRules
from lotsmith.dsl.fields import read_fields, value_of
from lotsmith.dsl.horizon import read_time
from lotsmith.dsl.machines import read_machine, read_states, read_transitions
from lotsmith.dsl.objective import read_objective
from lotsmith.dsl.products import Entry, build_configuration, build_product, mountings, read_attributes
from lotsmith.dsl.source import Source, branches, unreadable
from lotsmith.grammar import Node
from lotsmith.model.advice import warnings
from lotsmith.model.plant import Plant
from lotsmith.model.plant.findings import closest
from lotsmith.model.plant.parts import Draft, Product, Resource
from lotsmith.support.diagnostics import PlantError

# The errors that would follow from losing a statement to a syntax error, by its first word.
_ECHOES = {
    "plant": (),
    "minimize": (),
    "require": (),
    "transitions": (),
    "time": ("E010",),
    "states": ("E012",),
    "resource": ("E012",),
    "changeovers": ("E017",),
    "attributes": ("E011", "E012", "E018"),
}
_ALL_ECHOES = "E010", "E012", "E017", "E018", "E025", "E027"


class _Statements:
    def __init__(self, source: Source, tree: Node) -> None:
        self.source = source
        self.all: dict[str, list[Node]] = defaultdict(list)
        for statement in branches(tree):
            self.all[statement.data].append(statement)
        for text in unreadable(tree):
            word = closest(text.split(" ")[0], [*_ECHOES, "product", "products", "machine", "demand", "defaults"])
            source.muted.update(_ECHOES.get(word or "", _ALL_ECHOES))

    def only(self, kind: str) -> Node | None:
        first = next(iter(self.all[kind]), None)
        for other in self.all[kind][1:]:
            words = "require no backorders" if kind == "no_backorders" else other.children[0]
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
    draft = Draft(
        source.time,
        products=(),
        machines=tuple(read_machine(source, name, block) for name, block in statements.named("machine").items()),
        resources=tuple(_resource(source, entry) for entry in statements.entries("resource", fields.RESOURCE).values()),
        states=read_states(source, statements.all["states"]),
        transitions=read_transitions(source, statements.all["transitions"]),
        objective=read_objective(source, statements.only("objective")),
    )
    draft = _with_products(source, statements, draft)
    if requirement := statements.only("no_backorders"):
        source.mark(("no_backorders",), requirement)
        draft = replace(draft, no_backorders=True)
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
    return replace(plant, diagnostics=source.diagnostics())


def _with_products(source: Source, statements: _Statements, draft: Draft) -> Draft:
    """Adds the products, their configurations and the changeovers between them."""
    machines = [machine.name for machine in draft.machines]
    attributes = read_attributes(source, statements.only("attributes"))
    block = statements.only("defaults")
    defaults = read_fields(source, block, fields.PRODUCT | attributes) if block else {}
    entries = statements.entries("product", fields.PRODUCT | attributes)
    for statement in statements.all["product_table"]:
        table_statements.add_products(source, statement, entries, attributes, machines)
    entries = _rows_first(source, entries)
    source.refuse_oversized(replace(draft, products=(Product("", 1),) * len(entries)))
    table_statements.add_demand(source, statements.all["demand_table"], entries)

    products = {name: build_product(source, entry, defaults) for name, entry in entries.items()}
    stated = statements.entries("configuration", fields.CONFIGURATION | attributes)
    mounted = [replace(entry, settings=defaults | entry.settings) for entry in mountings(source, stated, entries)]
    configurations = tuple(build_configuration(source, entry, products, machines) for entry in mounted)
    draft = replace(draft, products=tuple(products.values()), configurations=configurations)
    source.refuse_oversized(draft)
    rules = ChangeoverRules(source, draft, attributes, {entry.name: entry.settings for entry in mounted})
    return replace(draft, changeovers=rules.read(statements.all["changeovers"]))


def _rows_first(source: Source, entries: dict[str, Entry]) -> dict[str, Entry]:
    """A block that overrides a row does not move the product."""
    rows = {str(subject[1]): entries[str(subject[1])] for subject in source.origins if subject[:1] == ("row",)}
    return rows | entries


def _resource(source: Source, entry: Entry) -> Resource:
    if "units" in entry.settings:
        source.mark(("resource", entry.name, "units"), entry.settings["units"].span)
    return Resource(entry.name, value_of(entry.settings, "units", 1))
