"""What the shop floor reports of a tool, in an option such as "Front: away until Thu 06:00"."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from lotsmith.model.plant import Number, Plant, SlotRange, Time, Tool
from lotsmith.model.plant.clock import overlapped_slots, slots_overlapping
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.model.plant.limits import MAX_SLOTS
from lotsmith.replanning.moments import seconds_near
from lotsmith.replanning.moving import Away, ToolKey
from lotsmith.replanning.previous import refusal
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.tables.cells.names import Names

_REPORT = re.compile(
    r"(?P<tool>.+)[:=]\s*(?:back|(?P<away>away)(?:\s+since\s+(?P<since>.+?))?(?:[\s,]+until\s+(?P<until>.+))?)",
    re.IGNORECASE,
)
_EXAMPLES = '"Front: away until Thu 06:00" or "Front: back"'
_LONGEST_TEXT = 1000


def reported_away(plant: Plant, reports: Iterable[str], time: Time, now: Number) -> Away:
    """For each tool that is reported, the slots of `time` in which it is away. `now` is in seconds from its start."""
    if not isinstance(reports, Iterable):
        raise refusal("E405", f"tools must be a list of texts, not {reports!r:.60}", f"write {_EXAMPLES}")
    away: dict[ToolKey, tuple[SlotRange, ...]] = {}
    for text in reports:
        if not isinstance(text, str) or len(text) > _LONGEST_TEXT or not (report := _REPORT.fullmatch(text.strip())):
            raise refusal("E405", f"--tool: {text!r:.80} does not say which tool is away", f"write {_EXAMPLES}")
        tool = _named(plant, report["tool"].strip())
        if (key := (tool.attribute, tool.name)) in away:
            raise refusal("E405", f"--tool: {_label(tool)} is reported twice", "say all of it in one place")
        away[key] = _slots_away(tool, report["since"], report["until"], time, now) if report["away"] else ()
    return away


def away_slots(plant: Plant) -> dict[str, dict[int, str]]:
    """For each configuration that needs a tool which is ever away: those slots, each with the tool's name."""
    found: dict[str, dict[int, str]] = defaultdict(dict)
    for tool in (tool for tool in plant.tools if tool.away):
        slots = [slot for during in tool.away for stretch in overlapped_slots(plant.time, during) for slot in stretch]
        for configuration in tool.configurations:
            found[configuration] |= dict.fromkeys(slots, _label(tool))
    return dict(found)


def _named(plant: Plant, text: str) -> Tool:
    """By its name, or by its attribute and name."""
    if not plant.tools:
        raise refusal("E405", "--tool: the plant has no tools", "declare them, as in: tools mold")
    text = text.replace('"', "")
    in_full = {_label(tool): tool for tool in plant.tools}
    names = Names(dict.fromkeys(tool.name for tool in plant.tools), "tool").matches(text)
    labels = [_label(tool) for tool in plant.tools if tool.name in names] or Names(in_full, "tool").matches(text)
    if len(labels) > 1:
        raise refusal("E405", f"--tool: '{text}' can be {listed(labels, 'or')}", f'write "{labels[0]}: away ..."')
    if not labels:
        known = [tool.name for tool in plant.tools]
        hint = suggest(text, known) or f"choose from {listed(known, most=12)}"
        raise refusal("E405", f"--tool: unknown tool '{text}'", hint)
    return in_full[labels[0]]


def _slots_away(tool: Tool, since: str | None, until: str | None, time: Time, now: Number) -> tuple[SlotRange, ...]:
    if until is None:
        raise refusal("E405", f"--tool: {_label(tool)} is away, but not until when", "add an estimate: until +2d")
    try:
        begin = now if since is None else seconds_near(since, time, now, "away since")
        end = seconds_near(until, time, now, "away until", after=begin)
    except LotsmithError as error:
        raise refusal("E405", f"--tool: {_label(tool)}: {error}") from None
    if end < begin:
        hint = "if it is back, say so, or also say since when it was away"
        raise refusal("E405", f"--tool: {_label(tool)} is back before it has left", hint)
    slots = slots_overlapping(replace(time, slots=2 * MAX_SLOTS), begin, end)
    return (SlotRange(slots.start, slots.stop - 1),) if slots and begin < end else ()


def _label(tool: Tool) -> str:
    return f"{tool.attribute} {tool.name}"
