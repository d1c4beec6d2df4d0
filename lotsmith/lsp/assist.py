"""What to offer at a place in a plant file that has been analysed. Lines and columns count from 1."""

from collections.abc import Iterable

from lark import Token

from lotsmith.dsl import fields, literals
from lotsmith.dsl.objective import TERM_MEANINGS
from lotsmith.dsl.source import Source
from lotsmith.dsl.syntax import phrases, tokens
from lotsmith.model.plant import CHANGEOVER, IDLE, RUN
from lotsmith.model.plant.values import plain_name
from lotsmith.support.diagnostics import Span

_STATEMENTS = (
    "plant, time, attributes, defaults, product, configuration, resource, changeovers, states, transitions, machine,"
    " minimize, require no backorders, products from, demand from"
)
_CLAUSES = (
    "sheet, columns, in, spread over, ignoring unknown, dates day first, dates month first, decimal comma,"
    " decimal point, encoding, due at, with"
)
_FIELDS = {
    "time": fields.TIME,
    "resource": fields.RESOURCE,
    "product": fields.PRODUCT,
    "defaults": fields.PRODUCT,
    "configuration": fields.CONFIGURATION,
}
_NAMES_AFTER = {"machine": "machine", "makes": "product", "uses": "resource"}
_FIRST_WORDS = {"machine": "start, require, forbid", "transitions": "allow, forbid"}

# What may be typed, and what it means.
Offers = dict[str, str]


def hover(source: Source, line: int, column: int) -> tuple[Span, str] | None:
    here = (remark for remark in source.remarks if remark[0].line == line and remark[0].file == source.file)
    return next((remark for remark in here if 0 <= column - remark[0].column < remark[0].length), None)


def definition(source: Source, line: int, column: int) -> Span | None:
    # One name may stand for things of several kinds; the last word that says which decides.
    kinds = ["configuration", "product", "state", "attribute", "machine", "resource"]
    for token in tokens(Source(source.lines[line - 1], source.file)):
        if (token.column or 0) <= column <= (token.end_column or 0) and (token.type == "NAME" or token.isalpha()):
            name = plain_name(literals.unquoted(token))
            spans = (source.origins.get((kind, name)) for kind in kinds)
            return next(filter(None, spans), source.origins.get(("table", str(source.folder / name))))
        if token in _NAMES_AFTER:
            kinds.insert(0, _NAMES_AFTER[token])
    return None


def completions(source: Source, line: int, column: int) -> Offers:
    typed = "\n".join([*source.lines[: line - 1], source.lines[line - 1][: column - 1]])
    block, words = _context(Source(typed + "x", source.file))
    if words is None:
        return {}
    last = words[-1] if words else Token("", "")
    if words[:1] == ["minimize"] and not block:
        return {**TERM_MEANINGS, "then": "Begins the next level."}
    if last.type == "NUMBER" or last == "per":
        return _words(literals.UNITS if last == "per" or block not in _FIELDS else (*literals.UNITS, "per", "units"))
    if words[:1] in (["products"], ["demand"], ["from"]) and block in ("", "changeovers"):
        return _words(_CLAUSES.split(", "))
    if not block:
        return {} if words else _words(_STATEMENTS.split(", "))
    if block in _FIELDS:
        return _in_fields(source, block, words)
    if block == "changeovers":
        return _in_changeovers(source, words)
    if not words and block in _FIRST_WORDS:
        return _words(_FIRST_WORDS[block].split(", "))
    if last in ("(", ","):
        return _named(source, "configuration")
    if block == "states":
        return _words(("exactly", "at least")) if words else _words([IDLE]) | _named(source, "state")
    more = ("any", "for") if words[:1] == ["start"] else ("during", "slots") if block == "machine" else ()
    return _words((RUN, IDLE, CHANGEOVER, *more)) | _named(source, "state")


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


def _in_fields(source: Source, block: str, words: list[Token]) -> Offers:
    if words:
        kind = _NAMES_AFTER.get(words[0])
        return _named(source, kind) if kind else {}
    attributes = {} if block in ("time", "resource") else _named(source, "attribute")
    return {key: field.meaning for key, field in _FIELDS[block].items()} | attributes


def _in_changeovers(source: Source, words: list[Token]) -> Offers:
    if not words:
        return _named(source, "configuration") | _named(source, "attribute") | _words(["from"])
    if words[-1] == "uses":
        return _named(source, "resource")
    if ":" in words:
        return _words(("cost", "uses") if words[-1] == "," else ["forbidden"])
    return _named(source, "configuration") if words[-1] == "->" else _words(["changes"])


def _words(words: Iterable[str]) -> Offers:
    return dict.fromkeys(words, "")


def _named(source: Source, kind: str) -> Offers:
    subjects = (subject for subject in source.origins if len(subject) == 2 and subject[0] == kind)
    return {literals.written(str(name)): kind for _, name in subjects}
