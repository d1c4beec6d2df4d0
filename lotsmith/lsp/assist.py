"""Works out what an editor offers at a place in a plant file, such as completions. Lines and columns count from 1."""

from collections.abc import Iterable

from lark import Token

from lotsmith.dsl import fields, literals
from lotsmith.dsl.objective import TERM_MEANINGS
from lotsmith.dsl.source import Source
from lotsmith.dsl.syntax import TABLES, phrases, tokens
from lotsmith.model.plant import CHANGEOVER, CLEAN, IDLE, RUN
from lotsmith.model.plant.clock import WEEKDAYS
from lotsmith.model.plant.values import plain_name
from lotsmith.support.diagnostics import Span

_STATEMENTS = (
    "plant, time, attributes, defaults, product, configuration, resource, changeovers, states, transitions, machine,"
    " calendar, tools, store, minimize, require no backorders, require run between changeovers, products from,"
    " demand from, orders from, order, material, materials from, bill from, receipt, receipts from, forbid"
)
_CLAUSES = (
    "sheet, columns, in, spread over, ignoring unknown, dates day first, dates month first, decimal comma,"
    " decimal point, encoding, due at, with, where, together by, arriving at, undated last,"
    " net of orders, as finished"
)
_FIELDS = {
    "time": fields.TIME,
    "resource": fields.RESOURCE,
    "store": fields.STORE,
    "order": fields.ORDER,
    "material": fields.MATERIAL,
    "receipt": fields.RECEIPT,
    "product": fields.PRODUCT,
    "defaults": fields.PRODUCT,
    "configuration": fields.CONFIGURATION,
}
_NAMES_AFTER = {
    "machine": "machine",
    "on": "machine",
    "makes": "product",
    "product": "product",
    "uses": "resource",
    "calendar": "calendar",
    "of": "calendar",
    "store": "store",
    "tools": "attribute",
    "pin": "configuration",
    "material": "material",
}
_ITEMS_AFTER = "consumes", "item"
_FIRST_WORDS = {
    "machine": "start, calendar, closed during, released, require, forbid, cleaning, since_cleaning, pin",
    "transitions": "allow, forbid",
    "calendar": "open, closed",
}
_EMPTY = {"empty": "Nothing mounted."}

# What may be typed, and what it means.
Offers = dict[str, str]


def hover(source: Source, line: int, column: int) -> tuple[Span, str] | None:
    here = (remark for remark in source.remarks if remark[0].line == line and remark[0].file == source.file)
    return next((remark for remark in here if 0 <= column - remark[0].column < remark[0].length), None)


def definition(source: Source, line: int, column: int) -> Span | None:
    # One name may stand for things of several kinds; the last word that says which decides.
    kinds = ["configuration", "product", "material", "state", "attribute", "machine", "resource", "calendar", "store"]
    for token in tokens(Source(source.lines[line - 1], source.file)):
        if (token.column or 0) <= column <= (token.end_column or 0) and (token.type == "NAME" or token.isalpha()):
            name = plain_name(literals.unquoted(token))
            spans = (source.origins.get((kind, name)) for kind in kinds)
            tool = (span for key, span in source.origins.items() if key[:1] == ("tool",) and key[2:] == (name, "first"))
            table = source.origins.get(("table", str(source.folder / name)))
            return next(filter(None, spans), table) or next(tool, None)
        if token in _NAMES_AFTER:
            kinds.insert(0, _NAMES_AFTER[token])
        elif token in _ITEMS_AFTER:
            kinds[:0] = ["product", "material"]
    return None


def completions(source: Source, line: int, column: int) -> Offers:
    typed = "\n".join([*source.lines[: line - 1], source.lines[line - 1][: column - 1]])
    block, words = _context(Source(typed + "x", source.file))
    if words is None:
        return {}
    last = words[-1] if words else Token("", "")
    if words[:1] == ["minimize"] and not block:
        return {**TERM_MEANINGS, "then": "Begins the next level."}
    if block == "calendar" or "during" in words[1:] or (block == "resource" and words[:1] == ["only"]):
        return _in_range(block, words)
    if names := _counted_names(source, block, words):
        return names
    if last == "per":
        by_period = ["period"] * (words[0] == "demand")
        return _words(by_period if any(word.type == "LIST" for word in words[-2:]) else (*literals.UNITS, *by_period))
    if last.type == "NUMBER":
        if words[0] == "stock" and words[-2] != "aged":
            return {"aged": "This part arrived so long before the rest: 300 aged 2 d, 200."}
        in_units = block in _FIELDS or words[0] in ("released", "pin")
        return _words((*literals.UNITS, "per", "units") if in_units else literals.UNITS)
    if words and ((not block and words[0] in TABLES) or (block == "changeovers" and words[0] == "from")):
        return _words(_CLAUSES.split(", "))
    if not block and words[:1] in (["require"], ["forbid"]):
        return _in_header(source, words) | _in_pattern(source, last, ["during"] if words[1:] else [])
    if not block:
        return _in_header(source, words) if words else _words(_STATEMENTS.split(", "))
    if block == "tools":
        return _words(["away during"] * (last == ":")) if words else _tools(source)
    if block == "machine" and words[:1] in (["calendar"], ["closed"]):
        return _named(source, "calendar") if words[0] == "calendar" else _words(["during"])
    if block in _FIELDS:
        return _in_fields(source, block, words)
    if block == "changeovers":
        return _in_changeovers(source, words)
    if not words and block in _FIRST_WORDS:
        return _words(_FIRST_WORDS[block].split(", "))
    if block == "machine" and words[:1] == ["released"]:
        return _named(source, "configuration") if last in (":", ",") else {}
    if block == "machine" and words[:1] == ["pin"]:
        return _words(("at", "during") if len(words) == 4 else ()) if words[1:] else _named(source, "configuration")
    if block == "machine" and words[:1] == ["cleaning"]:
        return _words(("cost", "uses") if last == "," else {4: ["after"], 7: ["of run"]}.get(len(words), ()))
    if words[:1] == ["start"] and last == "," and sum((word == "(") - (word == ")") for word in words) == 0:
        return {
            "released": "The length of the opening run, if it is a released batch.",
            "may end": "No time is owed to the opening run, whatever its min_batch.",
            "owes run": "It has not run since its last changeover.",
        }
    if block == "states" and last not in ("(", ","):
        return _words(("exactly", "at least")) if words else _words([IDLE]) | _named(source, "state")
    more = ("any", "empty", "for") if words[:1] == ["start"] else ("during",) if block == "machine" else ()
    return _in_pattern(source, last, more)


def _in_pattern(source: Source, last: Token, more: Iterable[str]) -> Offers:
    if last in ("(", ","):
        return _EMPTY | _named(source, "configuration")
    cleaned = any(subject[0::2] == ("machine", "cleaning") for subject in source.origins)
    return _words((RUN, IDLE, CHANGEOVER, *[CLEAN] * cleaned, *more)) | _named(source, "state")


def _counted_names(source: Source, block: str, words: list[Token]) -> Offers:
    """The items or resources that may follow, with or without an amount before them."""
    before = words[:-1] if words and words[-1].type == "NUMBER" else words
    if block not in _FIELDS:
        return _named(source, "resource") if before[-1:] == ["uses"] else {}
    if before[-1:] not in ([":"], [","]) or ("attribute", words[0]) in source.origins:
        return {}
    if words[0] in _ITEMS_AFTER:
        return _named(source, "product") | _named(source, "material")
    return _named(source, "resource") if words[0] == "uses" else {}


def _context(typed: Source) -> tuple[str, list[Token] | None]:
    """The block that the text ends in, and the words of its last entry before the one being typed."""
    blocks: list[str] = []
    words: list[Token] = []
    for phrase in phrases(tokens(typed)):
        if phrase[0].type == "RBRACE":
            del blocks[-1:]
        words = [token for token in phrase[:-1] if token.type != "RBRACE"]
        if phrase[-1].type == "LBRACE":
            blocks.append("".join(words[:1]))
    in_code = words and words[-1].end_pos == len(typed.text)
    return "".join(blocks[-1:]), words[:-1] if in_code else None


def _in_header(source: Source, words: list[Token]) -> Offers:
    if words == ["require"]:
        return _words(("no backorders", "run between changeovers"))
    if words == ["changeovers"]:
        return {"on": "The rules of this block hold only on the machines that follow."}
    if words[:2] == ["changeovers", "on"] and words[-1] in ("on", ","):
        return _named(source, "machine")
    return _named(source, "attribute") if words == ["tools"] else {}


def _in_range(block: str, words: list[Token]) -> Offers:
    if not words:
        return _words(_FIRST_WORDS[block].split(", "))
    if words[-1] in ("open", "closed", "during"):
        return _words((*WEEKDAYS, "slots"))
    if block == "resource" and len(words) == 2:
        return _words(["during"])
    return _words(WEEKDAYS) if words[-1] in ("..", ",") and "slots" not in words else {}


def _in_fields(source: Source, block: str, words: list[Token]) -> Offers:
    if not words:
        attributes = _named(source, "attribute") if block in ("product", "defaults", "configuration") else {}
        limit = {"only": "Fewer units during a range."} if block == "resource" else {}
        return {key: field.meaning for key, field in _FIELDS[block].items()} | limit | attributes
    if ("attribute", words[0]) in source.origins:  # It wins over a field of its name.
        return _tools(source, words[0])
    if len(words) == 1 and (field := _FIELDS[block].get(words[0])) and field.by_machine:
        return {"on": "This value holds on one machine only."}
    if words[0] == "coverage" and words[-1] in literals.UNITS:
        return {"of": "Counts only the open time of a calendar."}
    if words[-1].type == "LIST":
        return _words(("per period", "then"))
    kind = _NAMES_AFTER.get(words[-1] if words[-1] in ("on", "of") else words[0])
    return _named(source, kind) if kind else {}


def _tools(source: Source, attribute: str | None = None) -> Offers:
    tools = (key for key in source.origins if key[:1] == ("tool",) and key[3:] == ("first",))
    return {literals.written(str(name)): str(kind) for _, kind, name, _ in tools if attribute in (None, kind)}


def _in_changeovers(source: Source, words: list[Token]) -> Offers:
    if not words:
        return _EMPTY | _named(source, "configuration") | _named(source, "attribute") | _words(["from"])
    if ":" in words:
        return _words(("cost", "uses", "cleans") if words[-1] == "," else ["forbidden"])
    return _EMPTY | _named(source, "configuration") if words[-1] == "->" else _words(["changes"])


def _words(words: Iterable[str]) -> Offers:
    return dict.fromkeys(words, "")


def _named(source: Source, kind: str) -> Offers:
    return {literals.written(name): kind for name in source.names_of(kind)}
