"""A diagnostic as text for a terminal, with the line or the cell that it is about."""

from lotsmith.report.text import printable, width
from lotsmith.support.diagnostics import Diagnostic, Span

_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36"}
_BOLD = "1"
_GUTTER = "1;34"
_BEFORE = 60
_WIDEST = 120


def render(diagnostic: Diagnostic, color: bool = False) -> str:
    def painted(text: str, style: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if color else text

    span = diagnostic.span
    accent = _COLOURS[diagnostic.severity]
    hint = printable(diagnostic.hint or "")
    title = painted(f"{diagnostic.severity}[{diagnostic.code}]", accent)
    lines = [title + painted(f": {printable(diagnostic.message)}", _BOLD)]
    label = printable(span.cell or str(span.line)) if span else ""
    margin = " " * max(width(label), 2)
    if span:
        place = f"{span.file}, cell {span.cell}" if span.cell else f"{span.file}:{span.line}:{span.column}"
        lines.append(f"{margin}{painted('-->', _GUTTER)} {printable(place)}")
    if span and span.text.strip():
        before, marked, after = _excerpt(span)
        bar = painted(f"{margin} |", _GUTTER)
        lines += [
            bar,
            f"{painted(f'{margin[width(label) :]}{label} |', _GUTTER)} {before}{marked}{after}".rstrip(),
            f"{bar} {' ' * width(before)}{painted(('^' * max(width(marked), 1) + ' ' + hint).rstrip(), accent)}",
        ]
    elif hint:
        lines.append(f"{margin} {painted('=', _GUTTER)} {hint}")
    return "\n".join(lines)


def _excerpt(span: Span) -> list[str]:
    """The text before, in and after the span, cut to a line."""
    begin, end = (0, len(span.text)) if span.cell else (span.column - 1, span.column - 1 + span.length)
    first = begin - _BEFORE if begin > _BEFORE and len(span.text) > _WIDEST else 0
    last = first + _WIDEST
    before = "…" * (first > 0) + span.text[first:begin]
    after = span.text[min(end, last) : last] + "…" * (last < len(span.text))
    return [printable(part.replace("\t", "  ")) for part in (before, span.text[begin : min(end, last)], after)]
