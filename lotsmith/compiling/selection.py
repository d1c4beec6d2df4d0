"""Checks the names and slots by which a user asks for an expression."""

import difflib
from collections.abc import Collection, Iterable
from numbers import Integral

from lotsmith.support.diagnostics import LotsmithError

Names = str | Iterable[str] | None
Slots = int | Iterable[int] | None

_MOST_LISTED = 12


def chosen_names(kind: str, given: Names, known: Collection[str]) -> frozenset[str]:
    """One name, several, or with None all that are known."""
    if given is None:
        return frozenset(known)
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    for name in names:
        if not isinstance(name, str):
            raise LotsmithError(f"a {kind} is given by its name, not as {name!r}")
        if name not in known:
            listed = ", ".join(map(repr, list(known)[:_MOST_LISTED])) + ", ..." * (len(known) > _MOST_LISTED)
            close = difflib.get_close_matches(name, list(known), n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {listed}"
            raise LotsmithError(f"unknown {kind} {name!r}; {hint}")
    return frozenset(names)


def chosen_slots(given: Slots, horizon: int) -> frozenset[int]:
    """One slot, several, or with None all of them."""
    if given is None:
        return frozenset(range(1, horizon + 1))
    slots = set()
    for slot in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not isinstance(slot, int | Integral) or isinstance(slot, bool) or not 1 <= int(slot) <= horizon:
            raise LotsmithError(f"slots are whole numbers from 1 to {horizon}, so there is no slot {slot!r}")
        slots.add(int(slot))
    return frozenset(slots)
