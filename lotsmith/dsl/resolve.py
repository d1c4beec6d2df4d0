"""A syntax tree to a Plant. After an error, stand-in values let the remaining checks go on."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from lotsmith.dsl import fields, literals, table_statements
from lotsmith.dsl.changeovers import ChangeoverRules
from lotsmith.dsl.fields import read_fields, value_of
from lotsmith.dsl.machines import read_machine, read_states, read_transitions
from lotsmith.dsl.products import Entry, build_configuration, build_product, mountings, read_attributes
from lotsmith.dsl.source import Abandoned, Rejected, Source, branches, shortened, unreadable
from lotsmith.grammar import Node
from lotsmith.model.advice import warnings
from lotsmith.model.diagnostics import PlantError
from lotsmith.model.findings import closest, listed, slots_text, suggest
from lotsmith.model.parts import PAPER_WEIGHTS, TERMS, Draft, Number, Product, Resource, Time, Weights
from lotsmith.model.plant import Plant
from lotsmith.model.validation import size_faults
from lotsmith.model.values import Normaliser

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
    _read_time(source, statements.only("time"))
    draft = Draft(
        source.time,
        products=(),
        machines=tuple(read_machine(source, name, block) for name, block in statements.named("machine").items()),
        resources=tuple(_resource(source, entry) for entry in statements.entries("resource", fields.RESOURCE).values()),
        states=read_states(source, statements.all["states"]),
        transitions=read_transitions(source, statements.all["transitions"]),
        objective=_objective(source, statements.only("objective")),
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
    _refuse_oversized(source, replace(draft, products=(Product("", 1),) * len(entries)))
    table_statements.add_demand(source, statements.all["demand_table"], entries)

    products = {name: build_product(source, entry, defaults) for name, entry in entries.items()}
    stated = statements.entries("configuration", fields.CONFIGURATION | attributes)
    mounted = [replace(entry, settings=defaults | entry.settings) for entry in mountings(source, stated, entries)]
    configurations = tuple(build_configuration(source, entry, products, machines) for entry in mounted)
    draft = replace(draft, products=tuple(products.values()), configurations=configurations)
    _refuse_oversized(source, draft)
    rules = ChangeoverRules(source, draft, attributes, {entry.name: entry.settings for entry in mounted})
    return replace(draft, changeovers=rules.read(statements.all["changeovers"]))


def _rows_first(source: Source, entries: dict[str, Entry]) -> dict[str, Entry]:
    """A block that overrides a row does not move the product."""
    rows = {str(subject[1]): entries[str(subject[1])] for subject in source.origins if subject[:1] == ("row",)}
    return rows | entries


def _refuse_oversized(source: Source, draft: Draft) -> None:
    if found := list(size_faults(draft)):
        source.report(found)
        raise Abandoned


def _read_time(source: Source, block: Node | None) -> None:
    if block is None:
        hint = "add one, such as: time { horizon: 24 h; slot: 5 min }"
        source.error("E010", source.origins[()], "the plant has no time block", hint)
        return
    settings = read_fields(source, block, fields.TIME)
    source.mark(("time",), block.children[0])
    for key, subject in (("horizon", "slots"), ("slot", "slot_seconds"), ("start", "start")):
        if key in settings:
            source.mark(("time", subject), settings[key].span)
        elif key != "start":
            hint = f"add one, such as: {key}: {'24 h' if key == 'horizon' else '5 min'}"
            source.error("E010", block.children[0], f"time has no {key}", hint)
    slot, horizon = value_of(settings, "slot"), value_of(settings, "horizon")
    time = Time(1, 300 if slot is None else slot, value_of(settings, "start", Time.start))
    if not _adopt(source, time) or horizon is None:
        return
    with suppress(Rejected):
        seconds = literals.seconds(source, horizon)
        count, rest = divmod(seconds, time.slot_seconds)
        if slot is None:
            return
        if rest:
            nearest = [literals.duration_text(n * slot) for n in (count, count + 1) if n]
            message = f"the horizon is not a whole number of slots of {literals.duration_text(slot)}"
            raise source.error("E014", horizon, message, f"try {listed(nearest, 'or')}")
        source.remark(horizon, slots_text(count))
        _refuse_oversized(source, Draft(replace(time, slots=count), (), ()))
        source.timed = _adopt(source, replace(time, slots=count)) and value_of(settings, "start") is not None
        source.timed |= "start" not in settings and count > 0


def _adopt(source: Source, time: Time) -> bool:
    """The rest of the file is measured against the time, so it is checked first."""
    values = Normaliser()
    checked = replace(time, **values.fields_of(time, ("time",)))
    source.report(values.findings)
    if not values.findings:
        source.time = checked
    return not values.findings


def _resource(source: Source, entry: Entry) -> Resource:
    if "units" in entry.settings:
        source.mark(("resource", entry.name, "units"), entry.settings["units"].span)
    return Resource(entry.name, value_of(entry.settings, "units", 1))


def _objective(source: Source, statement: Node | None) -> tuple[Weights, ...]:
    if statement is None:
        return (PAPER_WEIGHTS,)
    source.mark(("objective",), statement)
    return tuple(_level(source, level, index) for index, level in enumerate(branches(statement)))


def _level(source: Source, level: Node, index: int) -> Weights:
    weights: dict[str, Number] = {}
    source.mark(("objective", index), level)
    for sign, term in zip([None, *level.children], level.children, strict=False):
        if isinstance(term, str):
            continue
        *weight, token = term.children
        if token not in TERMS:
            hint = suggest(token, TERMS) or f"the terms are {listed(TERMS, most=len(TERMS))}"
            source.error("E012", token, f"unknown term '{shortened(token)}'", hint)
        elif token in weights:
            source.twice(token, f"'{token}'", source.origins["objective", index, str(token)])
        else:
            source.mark(("objective", index, str(token)), term)
            source.remark(token, fields.TERM_MEANINGS[token])
            with suppress(Rejected):
                weights[str(token)] = (literals.number(source, weight[0]) if weight else 1) * (-1 if sign == "-" else 1)
    return Weights(**weights)
