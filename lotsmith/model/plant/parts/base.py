"""What all parts of a plant build on: exact numbers, the names of states, and how a part is pointed at."""

from fractions import Fraction

Number = int | Fraction

# Pairs of a machine's name and the value that holds there. A Plant also takes a dict.
NumberByMachine = tuple[tuple[str, Number], ...]
SlotsByMachine = tuple[tuple[str, int], ...]
# Pairs of the name of an item or a resource, and how much of it. A Plant also takes a dict.
Amounts = tuple[tuple[str, Number], ...]
AmountsByMachine = tuple[tuple[str, Amounts], ...]

RUN = "run"
IDLE = "idle"
CHANGEOVER = "changeover"
# The state that a machine with `cleaning` has.
CLEAN = "clean"
# In a schedule, the state of a machine outside its working time.
CLOSED = "closed"
# Stands in place of a configuration's name where nothing is mounted. No configuration can have this name.
EMPTY = ""

# Names a part of a plant, such as ("product", "A", "buffer") or ("machine", "Press", "calendar", 0).
Subject = tuple[str | int, ...]


def shown(configuration: str) -> str:
    """A configuration's name for people to read."""
    return configuration or "empty"


class Part:
    """`_checked` is set once a part has passed its checks, so that varying a plant does not scan it again."""

    __slots__ = ("_checked",)

    def __getstate__(self) -> dict[str, object]:
        return vars(self)
