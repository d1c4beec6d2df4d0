"""Places a row in time.

A row says its place up to three ways: by the clock, by slot numbers and by a quantity. The cells that differ from what
was written rule, and must agree. The others are out of date, and a note says so.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import CLEAN, CLOSED, RUN, Plant, State
from lotsmith.model.plant.findings import listed
from lotsmith.report.plan_tables import layout
from lotsmith.report.plan_tables.closures import WorkingTime
from lotsmith.report.plan_tables.figures import ClockReader, RunOutput
from lotsmith.report.plan_tables.layout import AS_WRITTEN, Written
from lotsmith.report.plan_tables.rows import PlanRow
from lotsmith.report.wording import duration_label, stretch_label
from lotsmith.support.diagnostics import Diagnostic
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.layout.headers import Header
from lotsmith.tables.sheets.grid import Cell, CellError, Grid, quoted, readable_text


@dataclass(frozen=True)
class Claim:
    """The boundaries that a cell allows for its row's start or end."""

    column: str
    boundaries: set[int]
    edited: bool


class Placer:
    def __init__(self, plant: Plant, grid: Grid, header: Header, tell: Callable[[Diagnostic], None]) -> None:
        self.plant = plant
        self.tell = tell
        self.working_time = {machine.name: WorkingTime(plant, machine) for machine in plant.machines}
        self.amounts = layout.quantity_columns(plant)
        self.clock = ClockReader(plant.time, grid)
        amounts = [header.columns[name] for name in self.amounts if name in header.columns]
        self.numbers = NumberReader(grid, grid.cells_below(header.row, amounts))

    def place(self, row: PlanRow, machine: str, state: State, reached: int) -> list[Segment]:
        """The row's segments: one, unless it pauses. A row without a start follows on from slot `reached`."""
        time = self.plant.time
        working = self.working_time[machine]
        written = row.read(AS_WRITTEN, self._written) if row.has(AS_WRITTEN) else None
        opening = list(self._times(row, "start", "first", written.first - 1 if written else None))
        begin = self._settle(row, opening, range(time.slots)) if opening else reached
        closing = list(self._times(row, "end", "last", written.last if written else None))
        is_timed = bool(closing)
        closing += self._quantities(row, machine, state, begin, written, closing[:])
        closed = state.kind == CLOSED and CLOSED not in self.plant.own_kinds
        if not opening and not is_timed and begin >= time.slots:
            self.tell(self._past_the_end(row, f"{state} would begin after the horizon ends, so it is left out"))
            return []
        if any(claim.boundaries for claim in closing):
            end = self._settle(row, closing, range(begin + 1, time.slots + 1))
        elif state.source is not None and state.source != state.configuration:
            takes = self.plant.changeover_on(machine, state.source, state.configuration).slots
            end = min(working.end_after(begin, takes), time.slots)
        elif state.kind == CLEAN and working.machine.cleaning:
            end = min(working.end_after(begin, self._cleaning_left(working, state, begin)), time.slots)
        elif closed:
            end = working.reopens(begin)
        else:
            raise row.error("end", "E311", "the row has no end", "fill in `end`, `last` or, for a run, `quantity`")
        if end <= begin:
            column = next((claim.column for claim in (*closing, *opening) if claim.edited), "end")
            raise row.error(column, "E314", "the row does not end after it starts", "delete it if it takes no time")

        if end > time.slots > begin and not any(c.edited and c.column in ("end", "last") for c in closing):
            lost = duration_label(time, end - time.slots)
            self.tell(self._past_the_end(row, f"{state} would last {lost} past the horizon's end, so it is cut there"))
            closing = []
            end = time.slots

        segment = Segment(machine, state.kind, state.configuration, begin + 1, end, state.source)
        # A row that was written as working throughout stays so if its machine has since been closed.
        unbroken = written and (written.first, written.last, written.paused) == (begin + 1, end, 0)
        if unbroken and not any(claim.edited for claim in closing) and working.open_between(begin, end) < end - begin:
            return [segment]
        outdated = [claim.column for claim in opening if begin not in claim.boundaries]
        outdated += [claim.column for claim in closing if end not in claim.boundaries]
        if outdated:
            when = f", {stretch_label(time, begin + 1, end)}" if begin >= 0 and end <= time.slots else ""
            message = f"the edited row is read as {state} in slots {begin + 1} to {end}{when}"
            hint = f"out of date, so passed over: {listed([f'`{column}`' for column in outdated])}"
            self.tell(Diagnostic("note", "N310", message, row.span(outdated[0]), hint))
        return [segment] if closed else list(working.paused(segment))

    def _cleaning_left(self, working: WorkingTime, state: State, begin: int) -> int:
        """The slots of a cleaning, or the rest of the one that is under way at the start."""
        assert working.machine.cleaning is not None
        takes = working.machine.cleaning.slots
        return working.machine.slots_owed(takes) if working.is_opening(state, begin) else takes

    def _past_the_end(self, row: PlanRow, message: str) -> Diagnostic:
        return Diagnostic("warning", "W310", message, row.span("state"), "to make all of it, shorten a row above")

    def _written(self, cell: Cell) -> Written:
        time = self.plant.time
        if not (written := Written.parse(readable_text(cell))):
            raise CellError("E315", f"the `{AS_WRITTEN}` cell was changed", "restore it, or clear it")
        within = 1 <= written.first <= written.last <= time.slots
        if not within or written.when != layout.when_text(time, written.first, written.last):
            message = f"the plan was written for another horizon: this one starts at {layout.time_text(time, 0)}"
            hint = "if `replan` wrote it, add --horizon-of with the JSON result of that run"
            raise CellError("E315", message, hint)
        return written

    def _times(self, row: PlanRow, clock: str, slot: str, written: int | None) -> Iterator[Claim]:
        if row.has(clock):
            boundaries = row.read(clock, self.clock.boundaries)
            yield Claim(clock, {written} if written in boundaries else boundaries, written not in boundaries)
        if row.has(slot):
            boundary = row.read(slot, self._slot_number) - (slot == "first")
            yield Claim(slot, {boundary}, boundary != written)

    def _slot_number(self, cell: Cell) -> int:
        if (number := self.numbers.read(cell)) % 1:
            raise CellError("E312", f"{quoted(cell)} is not a slot number", "write a whole number")
        return int(number)

    def _quantities(
        self, row: PlanRow, machine: str, state: State, begin: int, written: Written | None, times: list[Claim]
    ) -> Iterator[Claim]:
        mounted = self.plant.configuration_named.get(state.configuration)
        working = self.working_time[machine]
        makes = mounted.makes if mounted and state.kind == RUN else ()
        # A run makes the same whether it ends as a closure begins or as it ends, so the row's own times decide.
        ends = {working.open_between(begin, end): end for claim in times for end in claim.boundaries}
        before = [Fraction(quantity) for quantity in written.quantities] if written else []
        usual = written.last - written.first + 1 - written.paused if written else None
        retimed = [working.open_between(begin, end) for claim in times if claim.edited for end in claim.boundaries]
        is_opening = working.is_opening(state, begin)
        past_scrap = is_opening and working.machine.elapsed is None
        elapsed = (working.machine.elapsed or 0) * is_opening
        for part, column in enumerate(self.amounts):
            if not row.has(column):
                continue
            quantity = row.read(column, partial(self.numbers.not_negative, what="a quantity"))
            edited = before[part : part + 1] != [quantity]
            if part < len(makes):
                output = RunOutput(self.plant, self.plant.product_named[makes[part]], machine, elapsed, past_scrap)
                lengths = output.lengths(quantity, (*retimed, usual, *ends))
                if edited and not lengths:
                    raise row.error(column, "E313", *output.describe_misfit(quantity))
                yield Claim(column, {ends.get(slots) or working.end_after(begin, slots) for slots in lengths}, edited)
            elif edited and quantity:
                raise row.error(column, "E313", f"{state} makes nothing for `{column}`", "clear the cell")
            elif quantity:
                yield Claim(column, set(), edited=False)

    def _settle(self, row: PlanRow, claims: list[Claim], sensible: range) -> int:
        """With no edit, a time outranks a quantity, which may have been left behind by a new start or product."""
        ruling = [claim for claim in claims if claim.edited] or [claim for claim in claims if claim.boundaries][:1]
        agreed = set.intersection(*(claim.boundaries for claim in ruling))
        if not agreed:
            message = f"{listed([row.cited(claim.column) for claim in ruling])} do not agree"
            raise row.error(ruling[-1].column, "E314", message, "keep the one that you mean, and clear the rest")
        options = sorted(boundary for boundary in agreed if boundary in sensible) or [min(agreed)]
        if len(options) > 1:
            times = listed([layout.time_text(self.plant.time, boundary) for boundary in options], "or", most=3)
            message = f"{quoted(row.cell(ruling[0].column))} can mean {times}"
            raise row.error(ruling[0].column, "E312", message, "write it in full")
        return options[0]
