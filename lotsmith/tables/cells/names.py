"""Matches the names in cells to those of the plant, whatever a spreadsheet did to their case, spaces or zeros."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal

from lotsmith.model.plant.findings import listed, suggest
from lotsmith.model.plant.values import plain_name
from lotsmith.tables.sheets.grid import Cell, CellError, Unreadable, fold, quoted, readable_text, text_of

_NUMERIC = re.compile(r"\d{1,30}(?:[.,]\d{1,30})?(?:e[+-]?\d{1,2})?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,' ]\d{3})+", re.ASCII)
_TOTAL = (
    r"(?:grand[- ]?|sub[- ]?|sous[- ])?totals?|total g[eé]n[eé]ral|sum|\w*summe|(?:ins)?gesamt(?:ergebnis|menge)?"
    r"|(?:teil)?ergebnis|(?:sub)?totale|(?:sub|eind)?totaal|summa?|suma|razem|celkem|toplam|итого|всего|[合小总総][计計]|σ|∑"
)
_ONLY_TOTAL = re.compile(rf"(?:{_TOTAL})(?: ?\(.*\))? ?:?")
_WITH_TOTAL = re.compile(rf"^(?:{_TOTAL})(?![\w-])| (?:{_TOTAL}):?$")
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp852", "mac_roman", "cp932", "gbk", "cp949")


def is_total(cell: Cell, *, alone: bool = False) -> bool:
    """Whether a label is that of a total, such as "Sum" or, unless the word must stand alone, "Total Monday"."""
    return isinstance(cell, str) and bool(
        (_ONLY_TOTAL.fullmatch if alone else _WITH_TOTAL.search)(fold(cell).strip("*=-> "))
    )


def _unspaced(text: str) -> str:
    return fold(text).replace(" ", "")


def _as_number(text: str) -> Decimal | None:
    """What a spreadsheet makes of a part number such as 00123, 1.10 or 12E3."""
    if _GROUPED.fullmatch(text):
        return Decimal(re.sub(r"\D", "", text))
    return Decimal(text.replace(",", ".")) if _NUMERIC.fullmatch(text) else None


class Names:
    """Tries ever looser comparisons, and takes the first under which a cell matches any name."""

    def __init__(self, names: Iterable[str], kind: str) -> None:
        self.names = tuple(names)
        self.kind = kind
        self._indexes: list[tuple[Callable[[str], object], dict[object, list[str]]]] = []
        for key in (str, fold, _unspaced, _as_number):
            index: dict[object, list[str]] = {}
            for name in self.names:
                index.setdefault(key(name), []).append(name)
            index.pop(None, None)
            self._indexes.append((key, index))
        self._found: dict[Cell, str | None] = {}

    def find(self, cell: Cell) -> str | None:
        if cell not in self._found:
            matches = self.matches(cell)
            self._found[cell] = matches[0] if len(matches) == 1 else None
        return self._found[cell]

    def matches(self, cell: Cell) -> list[str]:
        if isinstance(cell, Unreadable):
            return []
        # An apostrophe or ="..." is how exports keep a part number from turning into a number.
        text = text_of(cell)
        forms = dict.fromkeys((text, re.sub(r"^'(.+)$|^=\"(.+)\"$", r"\1\2", text)))
        return next((index[key(form)] for key, index in self._indexes for form in forms if key(form) in index), [])

    def split(self, cell: Cell) -> list[Cell]:
        """The names in a cell that lists several, as in "Small, Large". A name may hold a comma or a slash itself."""
        if not isinstance(cell, str) or self.find(cell):
            return [cell]
        for separator in (r"[,;\n]", r"[,;\n/|+&]| (?:and|or|und|oder) ", r"[,;\s]"):
            parts: list[Cell] = [part.strip() for part in re.split(separator, cell) if part.strip()]
            if parts and all(map(self.find, parts)):
                return parts
        return [part.strip() for part in re.split("[,;\n]", cell) if part.strip()] or [cell]

    def is_respelled(self, cell: Cell) -> bool:
        """Whether the cell matches only as a number, and its digits are not the name's."""
        name = self.find(cell)
        text = _unspaced(text_of(cell)).strip("='\"")
        return bool(name and _as_number(name) is not None and fold(name) not in (text, text.removesuffix(".0")))

    def unknown(self, cell: Cell) -> CellError:
        """Why a cell gives no name."""
        if matches := self.matches(cell):
            options = listed([f"'{name}'" for name in matches], "or")
            return CellError("E221", f"{quoted(cell)} can be {options}", "write the name in full, as text")
        if cell == "":
            return CellError("E221", f"the {self.kind} is missing", "fill it in, or label the row 'Total' to skip it")
        return CellError("E220", f"unknown {self.kind} {quoted(cell)}", self._mend(cell))

    def _mend(self, cell: Cell) -> str | None:
        text = text_of(cell)[:200]
        if re.fullmatch(r"\d[.,]\d+e\+\d+", text, re.IGNORECASE) or not isinstance(cell, str | float):
            return "the spreadsheet turned the name into a number or a date; format the column as text and retype it"
        for page in () if text.isascii() else _CODE_PAGES:
            if name := self.find(text.encode("cp1252", "replace").decode(page, "replace")):
                return f"it reads '{name}' with encoding \"{page}\""
        return suggest(text, self.names)


def new_name(known: Names, cell: Cell) -> str:
    """The name that a row gives to a product or a material."""
    if not (text := readable_text(cell)):
        raise known.unknown(cell)
    if not isinstance(cell, str | float):
        hint = "format the column as text and retype the name"
        raise CellError("E221", f"the name {quoted(cell)} has been turned into a date or time", hint)
    return plain_name(" ".join(text.split()))
