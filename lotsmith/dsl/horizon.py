"""Reads the `time` block. The rest of the file is measured against it, so it is read and checked first."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from lotsmith.dsl import fields, literals
from lotsmith.dsl.source import Rejected, Source
from lotsmith.grammar import Node
from lotsmith.model.plant.findings import listed, slots_text
from lotsmith.model.plant.parts import Draft, Time
from lotsmith.model.plant.text import duration_text
from lotsmith.model.plant.validation import period_faults
from lotsmith.model.plant.values import Normaliser

_SUBJECTS = {
    "horizon": "slots",
    "slot": "slot_seconds",
    "start": "start",
    "period": "period",
    "period_elapsed": "period_elapsed",
}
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
        source.mark(("time", _SUBJECTS[str(key)]), setting.span)
    for key, example in _REQUIRED.items():
        if key not in settings:
            source.error("E010", block.children[0], f"time has no {key}", f"add one, such as: {example}")
    slot = fields.value_of(settings, "slot")
    horizon = fields.value_of(settings, "horizon")
    with suppress(Rejected):
        _adopt(source, start=fields.value_of(settings, "start", Time.start))
        if slot is not None:
            _adopt(source, slot_seconds=slot)
        if slot is not None and horizon is not None:
            slots = _slots(source, horizon, "the horizon")
            source.refuse_oversized(Draft(replace(source.time, slots=slots), (), ()))
            _adopt(source, slots=slots)
            _read_period(source, settings)
            source.timed = all(setting.value is not None for setting in settings.values())


def _read_period(source: Source, settings: fields.Settings) -> None:
    if "period_elapsed" in settings and "period" not in settings:
        hint = "add one, such as: period: 7 d"
        raise source.error("E010", settings["period_elapsed"].span, "time has period_elapsed, but no period", hint)
    stated = {key: value for key in ("period", "period_elapsed") if (value := fields.value_of(settings, key))}
    _adopt(
        source,
        **{key: _slots(source, value, "the period" if key == "period" else key) for key, value in stated.items()},
    )


def _slots(source: Source, duration: Node, what: str) -> int:
    slot = source.time.slot_seconds
    count, rest = divmod(literals.seconds(source, duration), slot)
    if rest:
        nearest = [duration_text(whole * slot) for whole in (count, count + 1) if whole]
        message = f"{what} is not a whole number of slots of {duration_text(slot)}"
        raise source.error("E014", duration, message, f"try {listed(nearest, 'or')}")
    source.remark(duration, slots_text(count))
    return count


def _adopt(source: Source, **changes: Any) -> None:
    time = replace(source.time, **changes)
    values = Normaliser()
    time = replace(time, **values.fields_of(time, ("time",)))
    source.report(found := values.findings or list(period_faults(time)))
    if found:
        raise Rejected
    source.time = time
