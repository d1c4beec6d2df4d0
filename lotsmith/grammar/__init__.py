"""The Lark grammar of the plant language, and its highlighting for editors."""

from functools import cache
from pathlib import Path

from lark import Lark


@cache
def parser() -> Lark:
    grammar = Path(__file__).with_name("plant.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", maybe_placeholders=False)


@cache
def keywords() -> dict[str, str]:
    """Each keyword, by the name of its terminal."""
    return {terminal.name: word for terminal in parser().terminals if (word := terminal.pattern.value).isalpha()}
