"""Moves the horizon to now, and plans on from where the machines, the stock and the orders really are."""

import datetime as dt
import math
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any

from lotsmith.model.plan.batches import released_stays
from lotsmith.model.plan.outcome import Progress
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import Number, Plant
from lotsmith.model.plant.durations import seconds_of, whole_slots
from lotsmith.model.plant.findings import suggest
from lotsmith.options import SolveOptions
from lotsmith.replanning import remarks as remarks_on
from lotsmith.replanning.changes import Change, changes_between, described_stay
from lotsmith.replanning.continuation import continue_plan
from lotsmith.replanning.counted import check_materials, read_counted
from lotsmith.replanning.machine_state import MachineState, checked_states
from lotsmith.replanning.machine_table import read_machine_states
from lotsmith.replanning.moments import Moment, as_text, seconds_until_now
from lotsmith.replanning.moving import moved, moved_slots, window, with_away, with_closed
from lotsmith.replanning.pauses import pauses_needed
from lotsmith.replanning.plans import AnyPlan, read_any_plan
from lotsmith.replanning.present import present_of
from lotsmith.replanning.record import record_of
from lotsmith.replanning.releasing import Releases, described
from lotsmith.replanning.steadiness import checked_cost, weighing_changes, with_previous
from lotsmith.replanning.tools import reported_away
from lotsmith.report.terminal import table
from lotsmith.report.wording import clock_label, stretch_label
from lotsmith.result import Result
from lotsmith.support.diagnostics import Diagnostic, LotsmithError

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Replan:
    """A new plan, and how it differs from the previous one.

    Attributes:
        result: The new plan. Its `plant` has the moved horizon and the opening stock and states.
        changes: The batches and changeovers that were added, dropped, moved or resized, earliest first.
        overlap: The slots that the previous plan also covers. Changes are sought in those.
        remarks: Warnings and notes, such as on what could not be frozen and what was assumed about the past.
    """

    result: Result
    changes: tuple[Change, ...]
    overlap: int
    remarks: tuple[Diagnostic, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return replace(self.result, diagnostics=self.result.plant.diagnostics).to_dict()

    def describe_changes(self) -> str:
        """The changes as the command prints them."""
        time = self.result.plant.time
        if not self.overlap:
            return "The previous plan has ended, so all of this one is new."
        until = f"until {clock_label(time, self.overlap)}, where the previous plan ends"
        if not self.changes:
            return f"Nothing changed {until}."

        def when(stay: Stay | None) -> str:
            return stretch_label(time, stay.first, stay.last) if stay else "-"

        rows = [
            (c.machine, f"{c.work}{', released' * c.released}", c.kind, when(c.before), when(c.after))
            for c in self.changes
        ]
        return f"Changes {until}\n{table(('Machine', 'Work', 'Change', 'Was', 'Now'), rows, '  ')}"


def replan(
    plant: Plant,
    previous: "Replan | AnyPlan",
    now: Moment,
    *,
    stock: Mapping[str, Number | float] | FilePath | None = None,
    stock_clauses: str = "",
    machines: Iterable[MachineState | str] = (),
    machine_table: FilePath | None = None,
    tools: Iterable[str] = (),
    freeze: str | dt.timedelta = "0",
    release: str | dt.timedelta = "0",
    withdraw: Iterable[str] = (),
    change_cost: float | None = None,
    change_rank: int | None = None,
    horizon_of: AnyPlan | None = None,
    backend: str = "search",
    time_limit: float | None = 60,
    gap: float = 0,
    threads: int | None = None,
    memory: float | None = None,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Replan:
    """Plans a whole horizon from the first slot that begins at or after `now`.

    Args:
        plant: The plant as its file has it today, with its own start; not the moved plant of an earlier replan.
        previous: The plan in force: a Replan, a Result, a schedule, or the path of any plan that `verify` reads.
        now: A `datetime`, a `time`, or text: "08:35", "2026-03-02 08:35", or "+30min" since that plan was made.
        stock: Counted stock by product or material, or the path of a table of it. Other items follow from the plan.
        stock_clauses: How to read that table, in the clauses of a table statement: "ignoring unknown".
        machines: What machines are really doing, as MachineStates or as text: "Press: down until 10:30".
        machine_table: The path of a table with more such states.
        tools: Which tools are away or back, as text: "Front: away until Thu 06:00", "Front: back".
        freeze: How long from now the previous plan is kept, such as "30min".
        release: The previous plan's batches that begin within this time, such as "8h", keep their machine, order and
            length until they are finished, also in later replans.
        withdraw: The machines whose released batches are to be planned afresh.
        change_cost: The weight of `plan_changes`, in the levels that have it or else in the last.
        change_rank: Or makes `plan_changes` a level of its own: 2 puts it straight after the first.
        horizon_of: For a previous plan that records no horizon of its own, the result that does.
        backend: The solver. It and the options after it are those of `solve`.
        time_limit: Seconds for the whole replan.
        gap: Stop this close to the bound.
        threads: The most threads to use.
        memory: The most memory to use, in MB.
        seed: The seed of all random choices.
        progress: Called with each better plan or bound. Its slots are those of the moved horizon.
        stop: Setting it, from any thread, ends the replan with the best plan so far. Ctrl-C sets it.

    Returns:
        The new plan with its changes. If there is none, its result says why, as that of `solve` does.

    Raises:
        LotsmithError: An input cannot be read, the plan is for another plant, or `now` lies outside it.
    """
    options = SolveOptions.among(locals())
    notes: list[Diagnostic] = []
    before = read_any_plan(
        plant, previous.result if isinstance(previous, Replan) else previous, horizon_of, notes.append
    )
    counted = _counted(plant, stock, stock_clauses, notes)
    reports = [machines] if isinstance(machines, str | MachineState) else list(machines)
    if machine_table is not None:
        listed, table_notes = read_machine_states(plant, Path(machine_table))
        reports = reports + listed
        notes = notes + table_notes

    now = as_text(now)
    time = before.time
    slots = plant.time.slots
    seconds = seconds_until_now(now, before)
    away = reported_away(plant, [tools] if isinstance(tools, str) else tools, time, seconds)
    present = present_of(before, seconds, counted, checked_states(plant, reports), away)
    releases = Releases(before, present)
    openings = {name: releases.within_cleaning(machine) for name, machine in present.machines.items()}
    down = {name: left for name, ranges in present.down.items() if (left := moved_slots(ranges, 0, slots))}
    moved_plant = moved(plant, present.shift, present.stock, openings, supply=present.supply)
    moved_plant = with_closed(with_away(moved_plant, present.away), down)
    moved_plant = with_closed(moved_plant, paused := pauses_needed(moved_plant))
    old = window(before.schedule, present.done, slots)
    overlap = min(time.slots - present.done, slots)

    def slots_within(duration: str | dt.timedelta, option: str) -> int:
        return min(max(whole_slots(seconds + seconds_of(duration, time, option), time) - present.done, 0), overlap)

    frozen = slots_within(freeze, "--freeze")
    released = slots_within(release, "--release")
    withdraw = [withdraw] if isinstance(withdraw, str) else list(withdraw)
    cost = checked_cost(change_cost)
    moved_plant = releases.with_next_batches(releases.with_file_edits(moved_plant), released)
    moved_plant = releases.without_impossible(releases.without_held_up(releases.without(moved_plant, withdraw)))
    moved_plant = weighing_changes(with_previous(moved_plant, old), cost, change_rank)
    # Without news, there is no reason to move what the shop floor has been told.
    steady = 0 if present.has_news or withdraw or releases.remarks else released

    continuation = continue_plan(moved_plant, old, frozen, options, steady=steady)
    result = continuation.result
    ahead = present.done * time.slot_seconds - seconds
    fixed = released_stays(result.plant, result.schedule)
    changes = changes_between(plant, old, window(result.schedule, 0, overlap), fixed) if result.schedule else ()
    if result.schedule:
        releases.note_lifted(moved_plant, result.plant)
        releases.note_waiting(result.plant, old, result.schedule)
    remarks = (
        *notes,
        *remarks_on.timing_remarks(moved_plant.time, now, present.done, ahead),
        *present.remarks,
        *remarks_on.demand_remarks(plant, present.shift, moved_plant.time),
        *remarks_on.stop_remarks(moved_plant, down, paused, present.away),
        *remarks_on.freeze_remarks(continuation, frozen, moved_plant),
        *releases.remarks,
    )
    record = replace(
        record_of(plant, present, paused),
        seconds_ahead=ahead,
        counted=tuple(counted),
        frozen=dict(continuation.frozen),
        overlap=overlap,
        changes=tuple(change.to_dict() for change in changes),
        release_slots=released,
        released=tuple(map(described_stay, fixed)),
        withdrawn=described(releases.withdrawn),
        change_cost=None if cost is None else str(cost),
        change_rank=change_rank,
    )
    remarked = replace(result.plant, diagnostics=(*plant.diagnostics, *remarks))
    return Replan(replace(result, plant=remarked, replan=record), changes, overlap, remarks)


def _counted(
    plant: Plant, stock: Mapping[str, Number | float] | FilePath | None, clauses: str, notes: list[Diagnostic]
) -> dict[str, Number]:
    if isinstance(stock, str | os.PathLike):
        counted, table_notes = read_counted(plant, Path(stock), clauses)
        notes += table_notes
        return counted
    if clauses:
        raise LotsmithError("--stock-clauses says how to read a table of stock, but none is given")
    if not isinstance(stock, Mapping | None):
        raise LotsmithError(f"stock must be a dict of products and their counts, or a table's path; not {stock!r:.60}")
    for name, units in (stock or {}).items():
        if name not in plant.item_named:
            advice = suggest(str(name), plant.item_named) or "leave it out"
            raise LotsmithError(f"stock: unknown product '{name}'; {advice}")
        if not isinstance(units, Real) or isinstance(units, bool) or not math.isfinite(units):
            raise LotsmithError(f"stock: the count of '{name}' must be a number, not {units!r}")
    counted = {name: Fraction(str(units)) for name, units in (stock or {}).items()}
    check_materials(plant, counted, "stock")
    return counted
