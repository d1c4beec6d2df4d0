"""Errors, warnings and notes as data. They are rendered elsewhere."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

Severity = Literal["error", "warning", "note"]


@dataclass(frozen=True)
class Span:
    """A place in a file. Lines and columns count from 1; in a table they are the row and the column."""

    file: str
    line: int
    column: int
    length: int = 1
    text: str = ""  # The source line, or the cell's content.
    cell: str | None = None  # In a table: "B7" or "Monday!B7".


@dataclass(frozen=True)
class Diagnostic:
    """One finding about a plant, a table or a plan.

    Attributes:
        severity: "error", "warning" or "note".
        code: Its code in the manual, such as "E012".
        message: What was found.
        span: The place in a file, if it has one.
        hint: What to do about it, if that is known.
    """

    severity: Severity
    code: str
    message: str
    span: Span | None = None
    hint: str | None = None

    def to_dict(self) -> dict[str, Any]:
        span = self.span
        return {
            "severity": self.severity,
            "code": self.code,
            "message": self.message,
            "file": span.file if span else None,
            "line": span.line if span else None,
            "column": span.column if span else None,
            "cell": span.cell if span else None,
            "hint": self.hint,
        }

    def __str__(self) -> str:
        place = f"{self.span.file}:{self.span.line}:{self.span.column}: " if self.span else ""
        hint = f" ({self.hint})" if self.hint else ""
        return f"{place}{self.severity}[{self.code}]: {self.message}{hint}"


class LotsmithError(Exception):
    """Bad input or usage, or a job that a backend cannot take. The message is for the user."""


class PlantError(LotsmithError):
    """A plant, table or plan that cannot be read. Holds every diagnostic, warnings and notes too."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(str(found) for found in self.diagnostics if found.severity == "error")
