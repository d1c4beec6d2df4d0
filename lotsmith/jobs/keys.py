"""The hash by which a journal knows a job, which stays the same from release to release.

It is taken of the text that `ascii` gave in release 0.2.0. A field that was added since is in that text only where it
is not at its default, so a new field changes only the keys of plants that use it.
"""

import hashlib
from dataclasses import MISSING, fields, is_dataclass
from fractions import Fraction
from functools import cache

# The last field that each class with defaults had in release 0.2.0. Fields are only ever appended: never edit this.
_LAST_FIELD = {
    "Changeover": "machine",
    "ClockRange": "weekdays",
    "Configuration": "max_batch_on",
    "Machine": "may_end",
    "Order": "customer",
    "Pattern": "source",
    "Plant": "run_between_changeovers",
    "Product": "pack",
    "Resource": "limits",
    "Segment": "source",
    "State": "source",
    "StateRule": "exact",
    "Time": "period_elapsed",
    "Tool": "copies",
    "Weights": "plan_changes",
}
_PLAIN = {int, float, bool, str, Fraction, type(None)}


def digest(content: object) -> str:
    return hashlib.sha256(_text(content).encode()).hexdigest()


def _text(value: object) -> str:
    kind: type = type(value)
    if kind in _PLAIN:
        return ascii(value)
    if type(value) is tuple:
        if _PLAIN.issuperset(map(type, value)):  # Lists of demand are long, and this is much quicker.
            return ascii(value)
        return f"({', '.join(map(_text, value))}{',' * (len(value) == 1)})"
    if not is_dataclass(kind):
        return ascii(value)
    parts = []
    for name, default in _fields(kind):
        if (own := getattr(value, name)) != default:
            parts.append(f"{name}={_text(own)}")
    return f"{kind.__qualname__}({', '.join(parts)})"


@cache
def _fields(kind: type) -> list[tuple[str, object]]:
    """Each field's name, and the value at which it is left out. That is MISSING for one that never is."""
    shown = [field for field in fields(kind) if field.repr]
    names = [field.name for field in shown]
    last = _LAST_FIELD.get(kind.__name__)
    first_added = names.index(last) + 1 if last else 0
    return [(field.name, field.default if place >= first_added else MISSING) for place, field in enumerate(shown)]
