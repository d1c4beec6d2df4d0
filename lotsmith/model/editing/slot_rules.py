"""What a machine may do when. A set of slots is an integer with a bit for each, so it is handled all at once."""

from lotsmith.model.plant import Pattern, Plant, State
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.working_time import open_flags


def span(begin: int, end: int) -> int:
    """The set of the numbers from `begin` up to, but without, `end`."""
    return (1 << end) - (1 << begin) if begin < end else 0


def lowest(numbers: int) -> int:
    return (numbers & -numbers).bit_length() - 1


def highest(numbers: int) -> int:
    return numbers.bit_length() - 1


class SlotRules:
    """Tells whether a machine's working time and its `require` and `forbid` rules allow a state in a slot."""

    def __init__(self, plant: Plant, name: str) -> None:
        machine = plant.machine_named[name]
        self.open = open_flags(plant, machine)
        self._required: dict[Pattern, int] = {}
        self._forbidden: dict[Pattern, int] = {}
        self._ruled_out: dict[State, int] = {}
        for rule in machine.calendar:
            rules = self._required if rule.require else self._forbidden
            for slots in overlapped_slots(plant.time, rule.during):
                rules[rule.pattern] = rules.get(rule.pattern, 0) | span(slots.start, slots.stop)

    def allow(self, slot: int, state: State) -> bool:
        return bool(self.open[slot - 1]) and not self.ruled_out(state) >> slot & 1

    def forbidden(self, state: State) -> int:
        """The slots in which a `forbid` rule matches the state."""
        found = 0
        for pattern, slots in self._forbidden.items():
            if pattern.matches(state):
                found |= slots
        return found

    def ruled_out(self, state: State) -> int:
        """The slots in which the state is forbidden, or another is required."""
        if state not in self._ruled_out:
            found = self.forbidden(state)
            for pattern, slots in self._required.items():
                if not pattern.matches(state):
                    found |= slots
            self._ruled_out[state] = found
        return self._ruled_out[state]
