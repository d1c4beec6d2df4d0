"""Writes a plant's integer program as Markdown for people to read: its states, F, durations, equations and sizes."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from lotsmith.compiling.model import Compiled
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Plant, shown
from lotsmith.model.plant.text import level_text
from lotsmith.report.text import printable
from lotsmith.support.files import replacing

# A wider matrix cannot be read, and the lists of successors say the same.
_MOST_STATES_IN_A_MATRIX = 42


def write_model_text(plant: Plant, compiled: Compiled, path: str | os.PathLike[str]) -> None:
    ir = compiled.model.ir
    program = compiled.model.program
    words = Vocabulary(ir)
    environment = Environment(
        loader=PackageLoader("lotsmith.compiling"), undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["text"] = _as_text
    shared = (words.resource, words.store, words.attribute, words.tool_name)
    spellings = (words.machine, *shared, words.product, words.configuration, words.kind)
    text = environment.get_template("model.md.j2").render(
        plant=plant,
        compiled=compiled,
        objective=[level_text(level) for level in ir.levels],
        machine_suffix=next(iter(words.machine_suffix.values())),
        machines=[_machine(machine, words) for machine in ir.machines],
        columns=_families(program.column_blocks),
        rows=_families(program.row_blocks),
        renamed=dict.fromkeys((shown(n), word) for each in spellings for n, word in each.items() if shown(n) != word),
    )
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def _as_text(value: object) -> str:
    return re.sub(r"[\\`*_\[\]<>|&#!~$]", r"\\\g<0>", printable(str(value)))


def _machine(machine: MachineIR, words: Vocabulary) -> dict[str, Any]:
    at_least = set(machine.own_state[~machine.exact].tolist())
    forbidden = set(machine.changeover_state[~machine.exists].tolist())
    following: list[list[int]] = [[] for _ in machine.states]
    number = machine.real_states.cumsum().tolist()
    for before, after in machine.transitions.tolist():
        following[before].append(number[after])
    states = [
        {
            "name": state,
            "word": words.state(state),
            "lasts": "forbidden" if j in forbidden else f"{'at least' if j in at_least else 'exactly'} {slots}",
            "next": following[j],
            "used": slots > 0,
        }
        for j, (state, slots) in enumerate(zip(machine.states, machine.state_slots.tolist(), strict=True))
        if machine.real_states[j]
    ]
    return {
        "name": machine.name,
        "open_slots": len(machine.open_slots),
        "states": states,
        "has_matrix": len(states) <= _MOST_STATES_IN_A_MATRIX,
    }


def _families(blocks: Iterable[Names]) -> Counter[str]:
    """How many names begin with each family's word."""
    families: Counter[str] = Counter()
    for block in blocks:
        for stem, count in zip(block.stems, np.bincount(block.stem.ravel()).tolist(), strict=False):
            words = stem.split("_")
            families[f"c_{words[1]}" if words[0] == "c" else words[0].rstrip("0123456789")] += count
    return +families
