"""A plant file as it is being read: its text, what was found in it, and where each part of the plant is written."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from lark import Token

from lotsmith.grammar import Node
from lotsmith.model.plant.findings import Finding
from lotsmith.model.plant.limits import MAX_ERRORS
from lotsmith.model.plant.parts import Draft, Subject, Time
from lotsmith.model.plant.size import size_faults
from lotsmith.support.diagnostics import Diagnostic, Severity, Span

Place = Node | Token | Span | None

_MOST_OF_A_CODE = 20


class Rejected(Exception):
    """Gives up on one value or statement, whose error has been recorded."""


class Abandoned(Exception):
    """Gives up on the file: it is past a limit, or has too many errors."""


class Source:
    def __init__(self, text: str, file: str, folder: Path | None = None) -> None:
        self.text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self.lines = self.text.split("\n")
        self.file = file
        self.folder = folder or Path()
        self.origins: dict[Subject, Span] = {(): Span(file, 1, 1, 1, self.lines[0])}
        self.remarks: list[tuple[Span, str]] = []  # What an editor shows on hover.
        self.table_statements: dict[str, Span | None] = {}  # By the path that they read.
        self.quantity_tables: dict[tuple[object, ...], Span | None] = {}  # By their kind, file and clauses.
        self.frames: dict[Path, object] = {}  # DataFrames that stand in for tables, by their path.
        self.time = Time(1)  # Stands in while the real one is unknown.
        self.timed = False
        self.empty_name = "empty"  # What stands for nothing mounted. It is "" if a configuration has that name.
        self.slots_by_period = 0  # The slots that demand lists by period have been spread over.
        self.errors = 0
        self.muted: set[str] = set()  # Codes that would only echo an earlier error.
        self._found: dict[tuple[str, object], Diagnostic] = {}

    def span(self, place: Place) -> Span | None:
        if place is None or isinstance(place, Span):
            return place
        first = _edge(place, 0)
        last = _edge(place, -1)
        line = min(first.line or 1, len(self.lines))
        column = first.column or 1
        text = self.lines[line - 1]
        length = min((last.end_pos or 0) - (first.start_pos or 0), len(text) - column + 1)
        return Span(self.file, line, column, max(length, 1), text)

    def mark(self, subject: Subject, place: Place) -> None:
        if span := self.span(place):
            self.origins[subject] = span

    def names_of(self, kind: str) -> list[str]:
        """The names that have been marked as a machine, a product, or the like."""
        return [str(subject[1]) for subject in self.origins if len(subject) == 2 and subject[0] == kind]

    def remark(self, place: Place, text: str) -> None:
        if span := self.span(place):
            self.remarks.append((span, text))

    def add(self, diagnostic: Diagnostic) -> None:
        # A default or a rule that is at fault for many products is reported once.
        shared = diagnostic.code in ("E020", "E021", "N001") and diagnostic.span is not None
        key = diagnostic.code, (diagnostic.span, None if shared else diagnostic.message)
        if key in self._found or diagnostic.code in self.muted:
            return
        self._found[key] = diagnostic
        self.errors += diagnostic.severity == "error"
        if self.errors == MAX_ERRORS and diagnostic.severity == "error":
            self.say("note", "N004", None, f"reading stopped after {MAX_ERRORS} errors")
            raise Abandoned

    def report(self, diagnostics: Iterable[Diagnostic]) -> None:
        for found in diagnostics:
            self.add(found.located(self.origins) if isinstance(found, Finding) else found)

    def refuse_oversized(self, draft: Draft) -> None:
        if found := list(size_faults(draft)):
            self.report(found)
            raise Abandoned

    def say(self, severity: Severity, code: str, place: Place, message: str, hint: str | None = None) -> None:
        self.add(Diagnostic(severity, code, message, self.span(place), hint))

    def error(self, code: str, place: Place, message: str, hint: str | None = None) -> Rejected:
        """Records an error. Raise what it returns to give up on the statement."""
        self.say("error", code, place, message, hint)
        return Rejected()

    def twice(self, place: Place, what: str, earlier: Place) -> Rejected:
        first = self.span(earlier)
        return self.error(
            "E009", place, f"{what} is stated twice", f"the first is at {where(first)}" if first else None
        )

    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """In file order, the tables' after the plant file's. A flood of one warning or note is cut short."""

        def position(found: Diagnostic) -> tuple[int, ...]:
            span = found.span
            return (0, span.line, span.column) if span and span.file == self.file else (1 if span else 2,)

        kept = []
        counts = Counter[str]()
        for found in sorted(self._found.values(), key=position):
            counts[found.code] += found.severity != "error"
            if counts[found.code] <= _MOST_OF_A_CODE:
                kept.append(found)
        for code, count in counts.items():
            if count > _MOST_OF_A_CODE:
                kept.append(Diagnostic("note", "N004", f"{count - _MOST_OF_A_CODE:,} more of {code} are not shown"))
        return tuple(kept)


def _edge(place: Node | Token, side: int) -> Token:
    while isinstance(place, Node):
        place = place.children[side]
    return place


def branches(node: Node, *kinds: str) -> Iterator[Node]:
    """The children that are rules, of these kinds if any are given."""
    return (child for child in node.children if isinstance(child, Node) and (not kinds or child.data in kinds))


def unreadable(node: Node) -> list[str]:
    """The text of the statements directly inside a block that had syntax errors."""
    return [child for child in node.children if isinstance(child, Token) and child.type == "STRAY"]


def where(span: Span) -> str:
    return f"cell {span.cell} of {Path(span.file).name}" if span.cell else f"line {span.line}"


def shortened(text: str) -> str:
    text = re.sub(r"\s+", " ", text[:200])
    return text if len(text) <= 40 else f"{text[:39]}…"
