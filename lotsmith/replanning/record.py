"""Writes down what the next replan must know of this one: where it lies, and what the plant file said of the past."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from lotsmith.model.plan.details import ReplanRecord
from lotsmith.model.plan.saved import describe_orders, describe_receipts, order_lines
from lotsmith.model.plant import Plant, SlotRange
from lotsmith.replanning.present import Present
from lotsmith.replanning.releasing import described
from lotsmith.replanning.stock import file_past

Closures = Mapping[str, tuple[SlotRange, ...]]


def record_of(plant: Plant, present: Present, paused: Closures) -> ReplanRecord:
    """The record before the solve. `plant` is the file's, and not the moved one."""
    shift = present.shift
    sums = file_past(plant, shift).items()
    past_orders = {
        name: [replace(line, slot=line.slot - shift) for line in lines if line.slot <= shift]
        for name, lines in order_lines(plant).items()
    }
    away: dict[str, dict[str, list[list[int]]]] = {}
    for (attribute, name), ranges in present.away.items():
        away.setdefault(attribute, {})[name] = _slots(ranges)
    on_its_way = present.supply.on_its_way.items()
    return ReplanRecord(
        plant_start=plant.time.start.isoformat(),
        shift=shift,
        down=_written(present.down),
        paused=_written(paused),
        file_past={kind: {name: str(figure) for name, figure in named.items()} for kind, named in sums},
        file_released=described({machine.name: machine.released for machine in plant.machines}),
        past_orders={name: describe_orders(lines) for name, lines in past_orders.items() if lines},
        away=away,
        on_its_way={name: [[str(units), slot] for slot, units in own.items()] for name, own in on_its_way},
        receipts=describe_receipts(present.receipts),
        pins_kept={name: list(map(list, pins.kept)) for name, pins in present.pins.items() if pins.kept},
        pins_waiting={name: list(map(list, pins.waiting)) for name, pins in present.pins.items() if pins.waiting},
    )


def _written(closures: Closures) -> dict[str, list[list[int]]]:
    return {name: _slots(ranges) for name, ranges in closures.items()}


def _slots(ranges: Iterable[SlotRange]) -> list[list[int]]:
    return [[during.first, during.last] for during in ranges]
