"""The Lark grammar of the plant language, and its highlighting for editors."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Tree


class Node(Tree[Any]):
    """The grammar fixes the children of each rule, which a type checker cannot know."""

    children: list[Any]


@cache
def parser() -> Lark:
    grammar = Path(__file__).with_name("plant.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", maybe_placeholders=False, tree_class=Node, cache=_cache_file())


def _cache_file() -> str:
    """The parse tables are a pickle, so they go beside the bytecode, where only those who own the code can write.

    Lark builds them afresh if the file is stale or damaged, and does without it in a read-only install.
    """
    folder = Path(__file__).with_name("__pycache__")
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
    return str(folder / "plant.lark.cache")


@cache
def keywords() -> dict[str, str]:
    """Each keyword, by the name of its terminal."""
    return {terminal.name: word for terminal in parser().terminals if (word := terminal.pattern.value).isidentifier()}
