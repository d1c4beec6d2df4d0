"""Works out the stock and the machines' states now, from the previous plan, the plant file and what was reported."""

from collections.abc import Mapping
from dataclasses import dataclass

from lotsmith.model.plan.schedule import states_of, with_start
from lotsmith.model.plant import Machine, Number, SlotRange
from lotsmith.model.plant.durations import whole_slots
from lotsmith.replanning.history import history_of, open_states
from lotsmith.replanning.machine_state import MachineState
from lotsmith.replanning.moving import moved_slots
from lotsmith.replanning.previous import Previous
from lotsmith.replanning.stock import StockBook
from lotsmith.support.diagnostics import Diagnostic


@dataclass(frozen=True)
class Present:
    """The shop when the new horizon begins, `done` slots into the previous plan and `shift` into the file."""

    done: int
    shift: int
    stock: Mapping[str, Number]
    machines: Mapping[str, Machine]
    down: Mapping[str, tuple[SlotRange, ...]]  # In slots of the new horizon, and maybe past its end.
    remarks: tuple[Diagnostic, ...]
    has_news: bool  # Stock, demand or a machine is not as the previous plan expected.


def present_of(
    previous: Previous, now: Number, counted: Mapping[str, Number], reports: Mapping[str, MachineState]
) -> Present:
    """`now` is in seconds from the previous plan's start."""
    done = max(whole_slots(now, previous.time), 0)
    shift = previous.shift(done)
    previous.check_fit()
    book = StockBook(previous, shift, done, counted)
    machines = {}
    down = previous.stops("down")
    has_strayed = False
    for name, opening in previous.opening()[1].items():
        planned = states_of(previous.schedule, name)
        history = history_of(book.plant, opening, planned, now, reports.get(name))
        expected = open_states(book.plant, planned[:done])
        book.add_output(with_start(opening, planned[0]), history, expected, reports.get(name))
        machines[name], has_strayed = history.machine, has_strayed or history.states != expected
        if name in reports:
            down[name] = (history.down,) if history.down else ()
    ahead = {name: left for name in machines if (left := moved_slots(down.get(name, ()), done, None))}
    stock = book.close()
    return Present(done, shift, stock, machines, ahead, tuple(book.remarks), book.has_news or has_strayed)
