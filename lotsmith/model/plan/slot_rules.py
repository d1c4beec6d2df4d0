"""What a machine may do when."""

from lotsmith.model.plant import Plant, State
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.working_time import open_flags


class SlotRules:
    """Tells whether a machine's working time and its `require` and `forbid` rules allow a state in a slot."""

    def __init__(self, plant: Plant, name: str) -> None:
        machine = plant.machine_named[name]
        self.open = open_flags(plant, machine)
        self._rules: dict[int, list[int]] = {}
        self._calendar = machine.calendar
        for index, rule in enumerate(machine.calendar):
            for slots in overlapped_slots(plant.time, rule.during):
                for slot in slots:
                    self._rules.setdefault(slot, []).append(index)

    def allow(self, slot: int, state: State) -> bool:
        rules = (self._calendar[index] for index in self._rules.get(slot, ()))
        return bool(self.open[slot - 1]) and all(rule.pattern.matches(state) == rule.require for rule in rules)
