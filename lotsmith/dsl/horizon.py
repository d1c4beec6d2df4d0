"""The `time` block. The rest of the file is measured against it, so it is read and checked first."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from lotsmith.dsl import fields, literals
from lotsmith.dsl.source import Rejected, Source
from lotsmith.grammar import Node
from lotsmith.model.plant.findings import listed, slots_text
from lotsmith.model.plant.parts import Draft, Time
from lotsmith.model.plant.values import Normaliser

_SUBJECTS = {"horizon": "slots", "slot": "slot_seconds", "start": "start"}
_REQUIRED = {"horizon": "horizon: 24 h", "slot": "slot: 5 min"}


def read_time(source: Source, block: Node | None) -> None:
    """Sets the source's `time` as far as it can be read, and `timed` if all of it can."""
    if block is None:
        hint = f"add one, such as: time {{ {'; '.join(_REQUIRED.values())} }}"
        source.error("E010", source.origins[()], "the plant has no time block", hint)
        return
    settings = fields.read_fields(source, block, fields.TIME)
    source.mark(("time",), block.children[0])
    for key, setting in settings.items():
        source.mark(("time", _SUBJECTS[key]), setting.span)
    for key, example in _REQUIRED.items():
        if key not in settings:
            source.error("E010", block.children[0], f"time has no {key}", f"add one, such as: {example}")
    slot, horizon = fields.value_of(settings, "slot"), fields.value_of(settings, "horizon")
    with suppress(Rejected):
        _adopt(source, start=fields.value_of(settings, "start", Time.start))
        if slot is not None:
            _adopt(source, slot_seconds=slot)
        if slot is not None and horizon is not None:
            _adopt(source, slots=_slots(source, horizon))
            source.timed = all(setting.value is not None for setting in settings.values())


def _slots(source: Source, horizon: Node) -> int:
    slot = source.time.slot_seconds
    count, rest = divmod(literals.seconds(source, horizon), slot)
    if rest:
        nearest = [literals.duration_text(whole * slot) for whole in (count, count + 1) if whole]
        message = f"the horizon is not a whole number of slots of {literals.duration_text(slot)}"
        raise source.error("E014", horizon, message, f"try {listed(nearest, 'or')}")
    source.refuse_oversized(Draft(replace(source.time, slots=count), (), ()))
    source.remark(horizon, slots_text(count))
    return count


def _adopt(source: Source, **changes: Any) -> None:
    time, values = replace(source.time, **changes), Normaliser()
    time = replace(time, **values.fields_of(time, ("time",)))
    source.report(values.findings)
    if values.findings:
        raise Rejected
    source.time = time
