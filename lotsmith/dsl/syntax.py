"""Parses text into a syntax tree.

Tokens are grouped into statements and fed to the parser one by one. That lets a keyword be read as a name wherever only
a name can stand, so no word is reserved; and after an error, reading goes on with the next statement.
"""

import re
from collections.abc import Iterable, Iterator

from lark import Token, UnexpectedToken

from lotsmith.dsl.source import Abandoned, Source
from lotsmith.dsl.syntax_errors import describe_error
from lotsmith.grammar import Node, keywords, parser
from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import past_limit

# The tokens up to the end of a statement, or up to the brace that opens its block.
Phrase = list[Token]

_BLOCKS = {
    "TIME",
    "DEFAULTS",
    "PRODUCT",
    "CONFIGURATION",
    "RESOURCE",
    "MACHINE",
    "CHANGEOVERS",
    "STATES",
    "TRANSITIONS",
    "CALENDAR",
    "STORE",
    "ORDER",
    "TOOLS",
    "MATERIAL",
    "RECEIPT",
}
TABLES = "products", "materials", "bill", "demand", "orders", "receipts"  # Each is followed by `from`.
_LINES = {"PLANT", "ATTRIBUTES", "MINIMIZE", "REQUIRE", "TOOLS", *map(str.upper, TABLES)}
_NOT_SYNTAX = re.compile(r'"[^"\n]*"|#[^\n]*')
_LISTS = re.compile(r"\[[^\[\]{}]*\]")


def tokens(source: Source) -> Iterator[Token]:
    return parser().lex(source.text + "\n")


def phrases(stream: Iterable[Token]) -> Iterator[Phrase]:
    """Each ends in an _END token or an opening brace. A closing brace begins a phrase."""
    phrase: Phrase = []
    end: Token | None = None
    for token in stream:
        if token.type == "_END":
            if phrase and end is None and (token == ";" or not _goes_on(phrase)):
                end = token
            continue
        if phrase and (end or token.type == "RBRACE") and (token.type != "LBRACE" or end == ";"):
            yield [*phrase, end or Token.new_borrow_pos("_END", "}", token)]
            phrase = []
        end = None
        phrase.append(token)
        if token.type == "LBRACE":
            yield phrase
            phrase = []
    if phrase:
        yield [*phrase, end or Token.new_borrow_pos("_END", "", phrase[-1])]


def _goes_on(phrase: Phrase) -> bool:
    if phrase[-1].type == "THEN":
        return any(token.type in ("MINIMIZE", "LIST") for token in (*phrase[:2], *phrase[-4:]))
    return phrase[-1].type in ("PLUS", "MINUS", "COMMA")


def parse(source: Source) -> Node:
    """A statement that cannot be read is reported, and stays in the tree as a STRAY token that holds its words."""
    skeleton = _LISTS.sub("[]", _NOT_SYNTAX.sub("", source.text))
    _refuse_oversized(source, skeleton)
    return _Feeder(source, skeleton.count("{") - skeleton.count("}")).run()


def _refuse_oversized(source: Source, skeleton: str) -> None:
    """Counting is a hundred times faster than parsing."""
    products, machines = (
        len(re.findall(word + r"\b[^{}:;\n]{0,600}(?:\n\s*)?\{", skeleton)) for word in ("product", "machine")
    )
    on_one_machine = 0 if "makes" in skeleton or not machines else -(-products // machines)
    signs = sum(map(skeleton.count, ",*+-;{}()[\n")) + len(skeleton.split(maxsplit=limits.MAX_WORDS))
    for what, count, limit in (
        ("products", products, limits.MAX_PRODUCTS),
        ("configurations on a machine", on_one_machine, limits.MAX_CONFIGURATIONS),
        ("words and signs", signs, limits.MAX_WORDS),
    ):
        if count > limit:
            source.report([past_limit((), what, count, limit)])
            raise Abandoned


class _Feeder:
    def __init__(self, source: Source, unclosed: int) -> None:
        self.source = source
        self.unclosed = unclosed
        self.parser = parser().parse_interactive("")
        self.phrases = phrases(tokens(source))
        self.open: list[tuple[Token, str]] = []  # The brace and the first word of each block.

    def run(self) -> Node:
        for phrase in self.phrases:
            if self.unclosed > 0 and _is_statement(phrase):
                self._close_blocks()
            self._feed(phrase)
        self._close_blocks()
        return self.parser.feed_eof()

    def _feed(self, phrase: Phrase) -> None:
        words = keywords()
        feed = self.parser.feed_token
        reserved = None
        for index, token in enumerate(phrase):
            if token.type in words and "NAME" in (choices := self.parser.choices()):
                if token.type not in choices or _stands_as_name(phrase, index):
                    token.type = "NAME"
                else:
                    reserved = token
            try:
                if token.type == "STRAY" or _splits_number(phrase, index):
                    raise UnexpectedToken(token, set())
                feed(token)
            except UnexpectedToken:
                self._recover(phrase, token, reserved)
                return
            if token.type == "LBRACE":
                self.open.append((token, next(word for word in phrase if word.type != "RBRACE")))
            elif token.type == "RBRACE":
                self.open.pop()

    def _recover(self, phrase: Phrase, token: Token, reserved: Token | None) -> None:
        expected = self.parser.accepts()
        block = self.open[-1][1] if self.open else ""
        self.source.add(describe_error(self.source, phrase, token, expected, reserved, block))
        if token.type == "_END" and "LBRACE" in expected and self.unclosed < 0:
            self.unclosed += 1
            self._feed([Token.new_borrow_pos("LBRACE", "{", token)])
            return
        skipped = list(phrase)
        depth = int(phrase[-1].type == "LBRACE")
        while depth and (inner := next(self.phrases, None)):
            depth += (inner[-1].type == "LBRACE") - (inner[0].type == "RBRACE")
            skipped += inner
        self._unwind()
        self.parser.feed_token(Token.new_borrow_pos("STRAY", " ".join(skipped), phrase[0]))

    def _unwind(self) -> None:
        """Back to where the statement began, which is not inside a block that it has closed."""
        state = self.parser.parser_state
        closed = 0
        while closed or "STRAY" not in self.parser.choices():
            state.state_stack.pop()
            dropped = state.value_stack.pop()
            closed += (dropped == "}") - (dropped == "{")

    def _close_blocks(self) -> None:
        while self.open:
            brace = self.open[-1][0]
            self.source.error("E004", brace, "this block is never closed", "add '}' after its last line")
            self.unclosed -= 1
            self._feed([Token.new_borrow_pos(kind, "}", brace) for kind in ("RBRACE", "_END")])


def _stands_as_name(phrase: Phrase, index: int) -> bool:
    """Whether the words around a keyword make it a name, in a place where the grammar would take either."""
    following = phrase[index + 1].type
    if phrase[index].type == "STOCK":  # Only aged stock is a list.
        return following != "COLON" or "aged" not in phrase[index + 3 :]
    if following in ("_END", "COMMA") and index > 2 and phrase[index - 1].type == "NUMBER":
        return "consumes" in phrase[:index] or "uses" in phrase[:index]
    return following in ("_ARROW", "LPAR") or (following == "DURING" and phrase[index].type == "RUN")


def _splits_number(phrase: Phrase, index: int) -> bool:
    """The comma of `1,200 aged 2 d` must not part two lots."""
    if phrase[index].type != "COMMA" or not index:
        return False
    before, comma, after = phrase[index - 1 : index + 2]
    return (
        before.type == after.type == "NUMBER" and before.end_pos == comma.start_pos and comma.end_pos == after.start_pos
    )


def _is_statement(phrase: Phrase) -> bool:
    """Whether a phrase can only stand outside all blocks."""
    if phrase[-1].type == "LBRACE":
        return phrase[0].type in _BLOCKS
    return phrase[0].type in _LINES and not any(token.type in ("COLON", "DURING") for token in phrase)
