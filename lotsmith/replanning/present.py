"""Works out the stock and the machines' states now, from the previous plan, the plant file and what was reported."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plan.saved import ReceiptLine
from lotsmith.model.plan.schedule import segments_of, states_of
from lotsmith.model.plant import Machine, Number, Plant, SlotRange
from lotsmith.model.plant.durations import whole_slots
from lotsmith.replanning.machine_state import MachineState
from lotsmith.replanning.moving import Away, Supply, moved_slots
from lotsmith.replanning.past_work import PastWork
from lotsmith.replanning.pins import PinBook, PinRecord, with_open_pins
from lotsmith.replanning.previous import Previous
from lotsmith.replanning.stock import StockBook
from lotsmith.support.diagnostics import Diagnostic


@dataclass(frozen=True)
class Present:
    """The shop when the new horizon begins, `done` slots into the previous plan and `shift` into the file."""

    done: int
    shift: int
    stock: Mapping[str, Number]
    supply: Supply
    machines: Mapping[str, Machine]  # Their pins count from the file's start.
    # These four are in slots of the new horizon, and may reach past its end.
    down: Mapping[str, tuple[SlotRange, ...]]
    away: Away
    receipts: Mapping[str, list[ReceiptLine]]
    pins: Mapping[str, PinRecord]
    old_plant: Plant  # The file, seen from the previous plan's start.
    openings: Mapping[str, Machine]  # The machines as that plan began, in its slots.
    remarks: tuple[Diagnostic, ...]
    has_news: bool  # Stock, demand, a receipt or a machine is not as the previous plan expected.


def present_of(
    previous: Previous,
    now: Number,
    counted: Mapping[str, Number],
    reports: Mapping[str, MachineState],
    tools: Away | None = None,
) -> Present:
    """`now` is in seconds from the previous plan's start, and the tools that were reported are away in its slots."""
    plant = previous.plant
    done = max(whole_slots(now, previous.time), 0)
    shift = previous.shift(done)
    previous.check_fit()
    book = StockBook(previous, shift, done, counted)
    pin_books = {
        name: PinBook(plant, book.plant, _as_it_began(previous, book.plant, machine, done), shift - done, done)
        for name, machine in previous.opening()[1].items()
    }
    openings = {name: own.open(previous.pins(name), previous.schedule) for name, own in pin_books.items()}
    work = PastWork(book, openings, now, reports, tools or {})
    down = previous.stops("down")
    machines = {}
    pins = {}
    for name, history in work.histories.items():
        book.add_work(work.movements[name])
        pins[name] = pin_books[name].record(history.machine)
        with_stated_pins = replace(history.machine, pins=plant.machine_named[name].pins)
        machines[name] = with_open_pins(plant.time, with_stated_pins, shift, pins[name])
        if name in reports:
            down[name] = (history.down,) if history.down else ()
    book.remarks += work.remarks()
    book.remarks += [remark for name, own in pin_books.items() for remark in own.remarks(work.histories[name].machine)]
    stock, supply = book.close()
    away = {**previous.away(), **(tools or {})}
    return Present(
        done=done,
        shift=shift,
        stock=stock,
        supply=supply,
        machines=machines,
        down={name: left for name in machines if (left := moved_slots(down.get(name, ()), done, None))},
        away={key: left for key, ranges in away.items() if (left := moved_slots(ranges, done, None))},
        receipts=book.deliveries.lines,
        pins=pins,
        old_plant=book.plant,
        openings=openings,
        remarks=tuple(book.remarks),
        has_news=book.has_news or work.has_strayed(),
    )


def _as_it_began(previous: Previous, old_plant: Plant, machine: Machine, done: int) -> Machine:
    """The machine with the closures of the previous plan, which place its pins."""
    name = machine.name
    stops = [during for kind in ("down", "paused") for during in previous.stops(kind).get(name, ())]
    seen = old_plant.machine_named[name]
    machine = replace(machine, closed=(*seen.closed, *stops), calendar=seen.calendar)
    if done and machine.start is None and machine.since_cleaning:
        # The checker may have chosen an opening from which a changeover of no time cleans.
        segments = segments_of(name, states_of(previous.schedule, name))
        return replace(machine, start=MachineAudit(old_plant, machine, segments).start)
    return machine
