"""A plan as text for a planner: what each machine does and when, what runs short, and what it costs."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from lotsmith.model.plan.checker import Verdict
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.result import Result
from lotsmith.model.plan.rules import Violation
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, TERMS, Plant
from lotsmith.report.terminal import Cell, counted, number, printable, table
from lotsmith.report.wording import (
    PlannedChangeover,
    changeovers,
    clock_label,
    duration_label,
    proof_label,
    quantities,
    shortages,
)

INDENT = "  "


def describe_result(result: Result) -> str:
    """The outcome comes last, where it stays in view after a long plan."""
    plant = result.plant
    parts = [*_plan(plant, result.schedule, result.terms), *_broken_rules(plant, result.violations)]
    return "\n\n".join([*parts, "\n".join(map(printable, _outcome(result)))])


def describe_verdict(plant: Plant, verdict: Verdict) -> str:
    parts = [*_plan(plant, verdict.schedule, verdict.terms), *_broken_rules(plant, verdict.violations)]
    finding = "keeps every rule" if verdict.valid else f"breaks {counted(len(verdict.violations), 'rule')}"
    cost = f"Objective {_levels(verdict.levels)}." if verdict.levels else "It cannot be costed as it stands."
    return "\n\n".join([*parts, f"The plan {finding}. {cost}"])


def _outcome(result: Result) -> Iterator[str]:
    how = f"({result.backend}, {result.seconds:.2f} s)"
    if (claim := result.solver_claim) and claim.objective is not None:
        worth = f"{number(claim.objective)} ({claim.status}, bound {number(claim.bound)})"
        yield f"The printed equations are another problem. In them this plan is worth {worth}."
    if result.status == "infeasible":
        yield f"Status: infeasible. No plan keeps every rule {how}"
    elif result.status == "optimal":
        yield f"Status: optimal. Objective {_levels(result.levels)} {how}"
    else:
        value = "No plan" if result.objective is None else f"Objective {_levels(result.levels)}"
        yield f"Status: {result.status}. {value}, {proof_label(result)} {how}"
        if result.reason:
            yield f"Stopped: {result.reason}"


def _levels(levels: Sequence[float | Fraction]) -> str:
    return " then ".join(map(number, levels))


def _plan(plant: Plant, schedule: Schedule, terms: Mapping[str, float | Fraction]) -> Iterator[str]:
    if not schedule:
        return
    if plant.title:
        yield printable(plant.title)
    planned = {(found.machine, found.first): found for found in changeovers(plant, schedule)}
    for machine in plant.machines:
        segments = [segment for segment in schedule if segment.machine == machine.name]
        rows = [row for s in segments for row in _segment_rows(plant, s, planned.get((s.machine, s.first)))]
        yield _section(machine.name, ("From", "To", "Slots", "Lasts", "State", "Makes"), rows)
    yield _shortages(plant, schedule)
    yield _costs(plant, terms)


def _section(title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]]) -> str:
    return f"{printable(title)}\n{table(headers, rows, INDENT)}"


def _segment_rows(plant: Plant, segment: Segment, planned: PlannedChangeover | None) -> Iterator[list[Cell]]:
    time = plant.time
    begins, ends = clock_label(time, segment.first - 1), clock_label(time, segment.last)
    state = f"{segment.state} {segment.configuration}"
    if planned:
        way = planned.changeover
        uses = f" ({', '.join(way.uses)})" if way.uses and planned.slots else ""
        changeover = f"{CHANGEOVER} {way.source} -> {way.target}{uses}"
        if planned.slots:
            state = changeover
        else:
            yield [begins, begins, "", duration_label(time, 0), changeover, ""]
    made = quantities(plant, segment)
    named = len(made) > 1 or segment.configuration not in made
    makes = ", ".join(f"{number(amount)} {name}" if named else number(amount) for name, amount in made.items())
    slots = f"{segment.first}-{segment.last}" if segment.slots > 1 else str(segment.first)
    yield [begins, ends, slots, duration_label(time, segment.slots), state, makes]


def _shortages(plant: Plant, schedule: Schedule) -> str:
    time = plant.time
    rows: list[list[Cell]] = [
        [
            short.product,
            clock_label(time, short.first - 1),
            clock_label(time, short.last) if short.last < time.slots else "the end",
            short.worst,
            clock_label(time, short.worst_slot),
        ]
        for short in shortages(ledger(plant, schedule).values())
    ]
    if not rows:
        return "No product runs short."
    return _section("Shortages", ("Product", "From", "To", "Most owed", "At"), rows)


def _costs(plant: Plant, terms: Mapping[str, float | Fraction]) -> str:
    rows: list[list[Cell]] = [
        [rank, term, terms[term], weight, weight * terms[term]]
        for rank, level in enumerate(plant.objective, 1)
        for term in TERMS
        if (weight := getattr(level, term))
    ]
    skipped = 0 if len(plant.objective) > 1 else 1
    return _section("Cost", ("Level", "Term", "Amount", "Weight", "Cost")[skipped:], [row[skipped:] for row in rows])


def _broken_rules(plant: Plant, violations: Sequence[Violation]) -> Iterator[str]:
    time = plant.time
    rows: list[list[Cell]] = [
        [clock_label(time, v.slot - 1) if 1 <= v.slot <= time.slots else "", str(v.slot), v.rule, v.message]
        for v in violations
    ]
    if rows:
        yield _section("Broken rules", ("At", "Slot", "Rule", "What is wrong"), rows)
