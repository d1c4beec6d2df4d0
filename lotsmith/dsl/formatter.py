"""The canonical layout of plant text. It moves tokens and keeps comments, so the meaning cannot change."""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import cast

from lark import Token

from lotsmith.dsl import literals
from lotsmith.dsl.source import Abandoned, Rejected, Source
from lotsmith.dsl.syntax import TABLES, parse, phrases, tokens
from lotsmith.grammar import Node
from lotsmith.support.diagnostics import PlantError

_WIDTH = 100
_INDENT = "  "
_BATCH_WIDTH = 30  # The room that a line of released batches needs for one more.
_RULE_BLOCKS = ("changeovers", "states", "transitions")


@dataclass
class _Entry:
    """A statement, a field or a rule; or, without pieces, a comment on its own line."""

    after_gap: bool
    pieces: list["Token | _Block"] = field(default_factory=list)
    comment: str = ""


@dataclass
class _Block:
    entries: list[_Entry] = field(default_factory=list)
    comment: str = ""  # After the opening brace.


def format_source(source: Source) -> str:
    """Raises PlantError if the text has a syntax error. Other errors do not matter to the layout."""
    with suppress(Abandoned):
        for series in parse(source).find_data("series"):
            with suppress(Rejected):
                literals.numbers(source, cast(Node, series).children[0])
    if source.errors:
        raise PlantError(source.diagnostics())
    return lay_out(source)


def lay_out(source: Source) -> str:
    """For text that is known to be free of syntax errors."""
    entries = _Grouper(source).block().entries
    lines: list[str] = []
    previous: tuple[_Entry, list[str]] | None = None
    for entry in entries:
        own = _entry_lines(entry, "")
        if previous and _set_apart(*previous, entry, own):
            lines.append("")
        lines += own
        previous = entry, own
    return "".join(f"{line}\n" for line in lines)


def _set_apart(earlier: _Entry, earlier_lines: list[str], entry: _Entry, lines: list[str]) -> bool:
    """One-line statements of a kind stay together, and so does a comment with what it stands directly above."""
    if not earlier.pieces:
        return entry.after_gap
    return len(earlier_lines) > 1 or len(lines) > 1 or earlier.pieces[:1] != entry.pieces[:1]


class _Grouper:
    def __init__(self, source: Source) -> None:
        every = list(tokens(source))
        comments = (Token.new_borrow_pos("COMMENT", token.rstrip(), token) for token in every if token[0] == "#")
        code = (token for phrase in phrases(every) for token in phrase)
        self.stream: Iterator[Token] = heapq.merge(code, comments, key=lambda token: token.start_pos or 0)
        self.line = 0  # Where the last token ended.

    def block(self) -> _Block:
        block = _Block()
        entry = None
        for token in self.stream:
            if token.type == "_END":
                entry = None
                continue
            line = token.line or 0
            last_line = self.line
            self.line = (token.line or 0) + token.count("\n")
            if token.type == "RBRACE":
                break
            if entry is None and token.type == "COMMENT" and line == last_line:
                (block.entries[-1] if block.entries else block).comment = token
                continue
            if entry is None:
                entry = _Entry(after_gap=line > last_line + 1)
                block.entries.append(entry)
            if token.type == "LBRACE":
                entry.pieces.append(self.block())
                # Only a table's statement goes on after its block.
                entry = entry if entry.pieces[0] in (*TABLES, "from") else None
            elif token.type == "COMMENT" and not entry.pieces:
                entry.comment = token
                entry = None
            else:
                entry.pieces.append(token)
        return block


def _entry_lines(entry: _Entry, indent: str) -> list[str]:
    flat = _flat(entry)
    lines = [indent + flat] if flat is not None and len(indent + flat) <= _WIDTH else _spread(entry, indent)
    return [*lines[:-1], _commented(lines[-1], entry.comment)]


def _commented(line: str, comment: str) -> str:
    return f"{line}  {comment}" if line.strip() and comment else line + comment


def _flat(entry: _Entry) -> str | None:
    """The entry on one line, if it may have that form."""
    text = ""
    for space, piece in _spaced(entry):
        if isinstance(piece, _Block):
            inner = [None if each.comment else _flat(each) for each in piece.entries]
            rules = entry.pieces[0] in _RULE_BLOCKS or (entry.pieces[0] in ("machine", "calendar") and len(inner) > 1)
            if piece.comment or None in inner or (rules and inner):
                return None
            text += f" {{ {'; '.join(filter(None, inner))} }}" if inner else " {}"
        elif piece.type == "COMMENT" or (piece.type == "LIST" and "#" in piece):
            return None
        else:
            text += space + _spelling(piece)
    return text


def _spread(entry: _Entry, indent: str) -> list[str]:
    lines = [indent]
    for space, piece in _spaced(entry):
        space = space if lines[-1].strip() else ""
        if isinstance(piece, _Block):
            lines[-1] = _commented(f"{lines[-1] if space else indent}{space}{{", piece.comment)
            for index, inner in enumerate(piece.entries):
                lines += [""] * (inner.after_gap and index > 0) + _entry_lines(inner, indent + _INDENT)
            lines.append(f"{indent}}}")
        elif piece.type == "COMMENT":
            lines[-1:] = [_commented(lines[-1], piece), indent + _INDENT]
        elif piece.type == "LIST":
            lines[-1:] = [f"{lines[-1]}{space}[", *_list_lines(piece, indent + _INDENT), f"{indent}]"]
        elif entry.pieces[0] == "released" and lines[-1].endswith(",") and len(lines[-1]) > _WIDTH - _BATCH_WIDTH:
            lines.append(indent + _INDENT + _spelling(piece))
        else:
            lines[-1] += space + _spelling(piece)
    return lines


def _spaced(entry: _Entry) -> Iterator[tuple[str, "Token | _Block"]]:
    """Each piece with the space before it. A sign stands apart in the objective, and where it adds to a changeover."""
    objective = entry.pieces[:1] == ["minimize"] and ":" not in entry.pieces
    before: list[Token | _Block] = []
    for piece in entry.pieces:
        signed = before[-1:] in (["-"], ["+"]) and not objective and not (before[-2:] == [":", "+"] and len(before) > 3)
        tight = not before or signed or before[-1] == "(" or piece in (":", ",", "(", ")", "%")
        yield "" if tight else " ", piece
        before.append(piece)


def _spelling(token: Token) -> str:
    if token.type == "LIST":
        return f"[{', '.join(token[1:-1].replace(',', ' ').split())}]"
    if token.type == "MOMENT":
        return " ".join(token.split())
    return literals.quoted(literals.unquoted(token)) if token[0] in literals.QUOTES else str(token)


def _list_lines(token: Token, indent: str) -> list[str]:
    """Numbers fill the lines, and a comment ends one."""
    lines: list[str] = []
    has_room = False
    for text in token[1:-1].split("\n"):
        code, mark, comment = text.partition("#")
        items = code.replace(",", " ").split()
        for item in items:
            if has_room and len(lines[-1]) + len(item) + 2 <= _WIDTH:
                lines[-1] += f" {item},"
            else:
                lines.append(f"{indent}{item},")
            has_room = True
        if mark:
            lines += [_commented(lines.pop() if items else indent, mark + comment.rstrip())]
            has_room = False
    return lines
