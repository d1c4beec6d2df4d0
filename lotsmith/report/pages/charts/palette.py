"""Colours that colour-blind readers can tell apart, and patterns for when they run out."""

from dataclasses import dataclass

# Tol's qualitative schemes "muted" and "light". Patterns tell one round of colours from the next.
MUTED = ("#332288", "#88ccee", "#117733", "#ddcc77", "#cc6677", "#44aa99", "#882255", "#999933", "#aa4499")
LIGHT = ("#77aadd", "#ee8866", "#eedd88", "#ffaabb", "#99ddff", "#44bb99", "#bbcc33", "#aaaa00")
PATTERNS = ("plain", "upright", "dotted", "level", "crossed", "slanted")
_COLOURS = (*MUTED, *LIGHT)
_PAINTS = [(colour, pattern) for index, pattern in enumerate(PATTERNS) for colour in (MUTED, LIGHT)[index % 2]]


@dataclass(frozen=True)
class Paint:
    colour: str
    pattern: str

    @property
    def is_dark(self) -> bool:
        """Whether white text is easier to read on it than black."""
        red, green, blue = ((channel / 255) ** 2.2 for channel in bytes.fromhex(self.colour[1:]))
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue < 0.18

    @property
    def classes(self) -> str:
        return f"paint {self.pattern}{' dark' * self.is_dark}"


def paint(index: int, *, patterns: bool = True) -> Paint:
    """Without patterns, the colours repeat sooner."""
    if not patterns:
        return Paint(_COLOURS[index % len(_COLOURS)], PATTERNS[0])
    return Paint(*_PAINTS[index % len(_PAINTS)])
