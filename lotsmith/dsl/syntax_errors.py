"""Says what is wrong with a statement in the user's words, not the parser's."""

import re
import unicodedata

from lark import Token

from lotsmith.dsl.source import Source, shortened
from lotsmith.grammar import keywords
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.support.diagnostics import Diagnostic, Span

_SHOWN = {
    "NAME": "a name",
    "NUMBER": "a number",
    "MOMENT": "a time",
    "LIST": "a list",
    "COLON": "':'",
    "COMMA": "','",
    "LBRACE": "'{'",
    "LPAR": "'('",
    "RPAR": "')'",
    "STAR": "'*'",
    "_ARROW": "'->'",
    "_TO": "'..'",
}
_QUOTE = 'quote a name that holds spaces or signs, or begins with a digit: "8200-114 L"'
_WHERE = 'choose rows with: where "Type" is "PO", or: where "Type" is not "PO", "Planned"'
_UNCLOSED = {
    **dict.fromkeys('"“”„‘', ("this quote is never closed", "a quoted name ends on its own line")),
    "[": ("this list is never closed", "end it with ']'"),
}
# What the text around an error may look like, and the mend. § marks the token that was not expected.
_HINTS = (
    (r"[0-9]§,[0-9]|[0-9],§[0-9]", "write numbers with a decimal point and no thousands separator: 1200.5"),
    (r"§(=>|→|>|[–—−]>|- >)|-§>", "write an arrow as ->"),
    (r"§[–—−]", "write a plain '-'"),
    (r"\bany +§for\b", "'any' is idle with no time owed, and takes no 'for'"),
    (r"\bwhere .*§[=!<]", _WHERE),
    (r"§=", "put ':' between a field and its value"),
    (r"§(//|/\*)", "a comment begins with '#'"),
    (r"[0-9] *(units|pcs)? *§(/ *[a-z]|per\b)", "write a rate as: 6 per h"),
    (r"[0-9] *(h|min|d) *§[0-9]", "give a duration in one unit: 90 min"),
    (r"§['’`]", 'use double quotes: "name"'),
    (r":[0-9][0-9] *§(-|to\b|…)|slots [0-9]+ *§(-|to\b|…)", "write a range as: 12:00 .. 12:30, or: slots 1 .. 6"),
    (r"(start:|during|\.\.) *[0-9][0-9./:-]* *§", "write times as 06:00, and dates as 2026-03-02 06:00"),
    (r": *[^:;{]*(§, *\w+ *:|[, ]§\w+ *:|[, ]\w+ *§:)", "separate fields with ';' or a new line"),
)
_RANGES = "Mon .. Fri 06:00 .. 22:00, or 2026-03-04 06:00 .. 10:00, or slots 5 .. 8"
# The block that a statement stands in, how the statement begins, and how such a one is written. The first fit wins.
_FORMS = (
    ("calendar", r"(open|closed)\b", f"after 'open' or 'closed' comes a range, such as {_RANGES}"),
    ("calendar", "", "each line opens or closes a range, such as: open Mon .. Fri 06:00 .. 22:00"),
    ("machine", r"calendar\b", "declare the calendar outside the machine, and name it here: calendar: Shifts"),
    ("machine", r"(closed|(require|forbid) .*) during\b", f"after 'during' comes a range, such as {_RANGES}"),
    ("machine", r"closed\b", "write a closure as: closed during 2026-03-04 06:00 .. 10:00"),
    ("machine", r"open\b", "put the open hours in a calendar, and name it here: calendar: Shifts"),
    ("machine", r"released\b", "list the batches in order, each with its size: released: A 480 units, B 2 h"),
    (
        "machine",
        r"start : .* (released|may|owes)\b",
        "write it as: start: run(A) for 1 h, released 4 h; or: idle(A), owes run",
    ),
    ("machine", r"cleaning\b", "write it as: cleaning: 2 h after 24 h of run, cost 80, uses skid"),
    ("machine", r"since_cleaning\b", "give the run time since the last cleaning: since_cleaning: 10 h"),
    ("machine", r"pin\b", "write a pin as: pin A 480 units at 2026-03-04 06:00, or: pin A 4 h during 2026-03-04"),
    ("machine", r"require run between\b", "this holds for all machines, so write it outside the block"),
    ("order", "", 'write an order as: order "4711" { product: A; quantity: 480; due: 2026-03-04 14:00 }'),
    ("receipt", "", "write a receipt as: receipt { item: Resin; quantity: 2000; at: 2026-03-04 10:00 }"),
    ("", r"(require|forbid) .* during\b", f"after 'during' comes a range, such as {_RANGES}"),
    ("", r"require\b", "write 'require no backorders', 'require run between changeovers' or 'require idle during ...'"),
    ("", r"forbid\b", "write: forbid run(A) during 2026-03-04; a rule with '->' goes in 'transitions'"),
    ("", r".* from .* where\b", _WHERE),
    ("", r"(bill|materials|receipts)\b", 'read a table with: bill from "bom.xlsx", and likewise materials or receipts'),
    ("", r"orders\b", 'read a table of orders with: orders from "orders.xlsx"'),
    ("", r"(released|cleaning|since_cleaning|pin)\b", "this belongs in a machine"),
    (
        "machine",
        r"(rate|min_batch|max_batch|unit_cost|uses)\b",
        "this belongs in the product, as in: rate on Large: 6 per slot",
    ),
    ("resource", r"(closed|open)\b", "give it a 'calendar:', or write: only 0 during 14:00 .. 22:00"),
    ("resource", r"only\b|.* during\b", "write a limit as: only 1 during 14:00 .. 22:00"),
    ("tools", r".*\b(away|during)\b", "each absence has its own line: Front: away during 2026-03-03 06:00 .. 14:00"),
    ("tools", "", "give the copies of each tool as a number: Front: 2"),
    ("", r"tools\b", "each attribute has its own statement: 'tools mold', or with copies 'tools mold { Front: 2 }'"),
    ("", r"calendar [:{]", "a calendar has a name: calendar Shifts { open Mon .. Fri 06:00 .. 22:00 }"),
    ("", r"store [:{]", "a store has a name: store Warehouse { capacity: 5000 }"),
    ("", r"changeovers \w", "rules for one machine go in a block of their own: changeovers on Large { ... }"),
    ("changeovers", r".*: .* on \S", "rules for one machine go in a block of their own: changeovers on Large { ... }"),
    (
        "product|defaults|configuration",
        r"(rate|min_batch|max_batch|unit_cost) ([^:].*:|:.* on \S)",
        "a value for one machine has its own line, as in: rate on Large: 6 per slot",
    ),
    ("product|defaults|configuration", r"machine : (\*|.* (or|and|/|&) )", "list the machines: machine: Small, Large"),
    (
        "product|defaults",
        r"consumes\b",
        'put each amount before its name, with no unit: consumes: 2 Shell, 0.4 "PP-20"',
    ),
    ("product|defaults|configuration", r"uses\b", "put each amount before its resource: uses: 0.5 operator, 120 power"),
    ("product|defaults|material", r"stock : .*\baged?\b", "give stock by age as: stock: 300 aged 2 d, 200"),
    ("product|defaults", r"coverage : \S+ \w+ \w", "to count working time only, write: coverage: 16 h of Shifts"),
    ("product|defaults", r"demand : \[.*\] per\b", "a list by period is written: [280, 420] per period"),
)


def describe_error(
    source: Source, phrase: list[Token], token: Token, expected: set[str], reserved: Token | None, block: str
) -> Diagnostic:
    """`reserved` is a word of the statement that was read as a keyword where a name would have fitted too.

    `block` is the first word of the block that the statement stands in, if any.
    """
    before = [other for other in phrase if (other.start_pos or 0) < (token.start_pos or 0)]
    ended = token.type == "_END"
    span = source.span((before or phrase)[-1] if ended and token != "}" else token)
    assert span is not None
    if token.type == "STRAY" and token in _UNCLOSED:
        return Diagnostic("error", "E003", _UNCLOSED[token][0], span, _UNCLOSED[token][1])
    if phrase[0] in ("order", "material", "receipt") and phrase[1] == "from":
        mend = f'write: {phrase[0]}s from "{phrase[0]}s.xlsx"'
        return Diagnostic("error", "E002", f"expected '{phrase[0]}s'", source.span(phrase[0]), mend)
    unlikely = {"OF", token.type, *["ON"] * ("COLON" in expected)}
    wanted = _wanted(expected - unlikely)
    if before and before[-1].type == "NUMBER" and phrase[0].type != "MINIMIZE":
        wanted = wanted.replace("a name", "a unit")
    message = f"expected {wanted}" if ended else f"expected {wanted}, but found {_found(token)}"
    if ended and before:
        message += f" after '{shortened(before[-1])}'"
    words = " ".join("[]" if word.type == "LIST" else word for word in phrase[:40])
    forms = (form for blocks, begins, form in _FORMS if block in blocks.split("|") and re.match(begins, words))
    hint = None if ended else _hint(span, token, expected, before)
    if hint in (None, _QUOTE):
        hint = next(forms, hint)
    if reserved is not None and (reserved is before[-1] or reserved is before[0]):
        hint = hint or f"'{reserved}' is a keyword here; if it is a name, quote it: \"{reserved}\""
    return Diagnostic("error", "E002", message, span, hint)


def _wanted(expected: set[str]) -> str:
    if "MINIMIZE" in expected:
        return "a statement, such as 'product' or 'machine'"
    if {"SLOTS", "MOMENT"} <= expected:
        return "a range"
    if "LIST" in expected:
        return "a value"
    words = sorted(f"'{keywords()[name]}'" for name in expected if name in keywords())
    words += [shown for name, shown in _SHOWN.items() if name in expected]
    if "PLUS" in expected and "NUMBER" not in expected:
        words += ["'+'", "'-'"]
    if "RBRACE" in expected:
        words.append("'}'")
    elif "_END" in expected:
        words = [*words[: 3 if len(words) <= 3 else 0], "the end of the line"]
    return listed(words, "or", most=10)


def _found(token: Token) -> str:
    if token.type == "STRAY" and not (token.isascii() and token.isprintable()):
        return f"the character U+{ord(token):04X} {unicodedata.name(token, '').lower()}".rstrip()
    return "a list" if token.type == "LIST" else f"'{shortened(token)}'"


def _hint(span: Span, token: Token, expected: set[str], before: list[Token]) -> str | None:
    at = span.column - 1
    around = f"{span.text[max(at - 60, 0) : at]}§{span.text[at : at + 60]}"
    if hint := next((hint for pattern, hint in _HINTS if re.search(pattern, around)), None):
        return hint
    if token.isidentifier() and (close := suggest(token, (w for name, w in keywords().items() if name in expected))):
        return close
    if before and "_ARROW" in expected and (close := suggest(before[-1], ["changes"])):
        return close
    in_name = before and before[-1].type == "NAME" and token.type in ("NAME", "NUMBER", "MINUS", "STRAY")
    if in_name or ("NAME" in expected and token.type in ("NUMBER", "MOMENT")):
        return _QUOTE
    return None
