"""Diagnostics about a part of a plant, which get their place in a file from whoever read the file."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from lotsmith.model.plant.parts import Number, Subject
from lotsmith.support.diagnostics import Diagnostic, Span


@dataclass(frozen=True)
class Finding(Diagnostic):
    subject: Subject = ()

    def located(self, origins: Mapping[Subject, Span]) -> Diagnostic:
        return Diagnostic(self.severity, self.code, self.message, locate(origins, self.subject), self.hint)


def error(code: str, subject: Subject, message: str, hint: str | None = None) -> Finding:
    return Finding("error", code, message, hint=hint, subject=subject)


def warning(code: str, subject: Subject, message: str, hint: str | None = None) -> Finding:
    return Finding("warning", code, message, hint=hint, subject=subject)


def note(code: str, subject: Subject, message: str, hint: str | None = None) -> Finding:
    return Finding("note", code, message, hint=hint, subject=subject)


def past_limit(subject: Subject, what: str, count: int, limit: int) -> Finding:
    return error("E100", subject, f"{count:,} {what} are past the limit of {limit:,}")


def locate(origins: Mapping[Subject, Span], subject: Subject) -> Span | None:
    """Where a subject is written, or else the nearest thing that contains it."""
    return next((origins[subject[:n]] for n in range(len(subject), -1, -1) if subject[:n] in origins), None)


def closest(word: str, choices: Iterable[str]) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1)
    return folded[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str | None:
    return (close := closest(word, choices)) and f"did you mean '{close}'?"


def listed(items: Sequence[object], joint: str = "and", most: int = 6) -> str:
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else "".join(words)


def listed_names(names: Iterable[str]) -> str:
    return listed([f"'{name}'" for name in names])


def figure(number: Number | float) -> str:
    return f"{float(number):.10g}"


def slots_text(count: Number) -> str:
    return f"{figure(count)} slot{'' if count == 1 else 's'}"
