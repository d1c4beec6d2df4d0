"""Reads the attributes that a plant declares, and warns of values that look like slips of each other."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from lotsmith.dsl import fields, literals
from lotsmith.dsl.fields import Settings, value_of
from lotsmith.dsl.source import Source
from lotsmith.dsl.values import AttributeValue
from lotsmith.grammar import Node
from lotsmith.model.plant.validation import RESERVED_FIELDS

# What stands between digits has a meaning (1.5 and 15), and so has a sign (grades A- and A).
_SEPARATORS = re.compile(r"(?P<kept>(?<=\d)[\s.,;:_-]+(?=\d))|(?<=[\w\s])-(?=[\w\s])|[\s.,;:_]")


def read_attributes(source: Source, statement: Node | None) -> dict[str, fields.Field]:
    declared: dict[str, fields.Field] = {}
    for token in statement.children[1].children if statement else ():
        name = literals.name(source, token)
        if name in RESERVED_FIELDS:
            source.error("E009", token, f"'{name}' is a field already", "give the attribute another name")
        elif name in declared:
            source.twice(token, f"attribute '{name}'", source.origins["attribute", name])
        else:
            declared[name] = fields.ATTRIBUTE
            source.mark(("attribute", name), token)
    return declared


def warn_of_similar_values(source: Source, attributes: Iterable[str], settings: Mapping[str, Settings]) -> None:
    """A stray point in a cell would make a color that no rule names, or a second mold."""
    for attribute in attributes:
        alike: dict[str, dict[AttributeValue, str]] = {}
        for name, own in settings.items():
            if (value := value_of(own, attribute)) is not None:
                bare = _SEPARATORS.sub(r"\g<kept>", unicodedata.normalize("NFKC", value))
                alike.setdefault(bare, {}).setdefault(value, name)
        for first_with in alike.values():
            usual, *others = sorted(first_with, key=len)
            for value in others:
                message = f"'{value.spelling}' and '{usual.spelling}' count as two values of {attribute}"
                hint = f"if '{first_with[value]}' has the {attribute} of '{first_with[usual]}', spell them alike"
                source.say("warning", "W026", settings[first_with[value]][attribute].span, message, hint)
