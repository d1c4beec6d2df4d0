"""Names the columns and rows of a program so that every LP and MPS reader accepts them.

A name has only letters, digits and underscores, and at most 72 of them. Names are spelled out only for a file or a
message, since a large program has millions.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.plant import CHANGEOVER, State, shown

Texts = NDArray[np.bytes_]

_LONGEST_NAME = 18
_LONGEST_SHARED_NAME = 13
_LONGEST_KIND = 10


@dataclass(frozen=True, eq=False)
class Names:
    """A block of names, spelled only when asked for: a stem, then the slot if there is one. Slots count from 0."""

    stems: Sequence[str]
    stem: Integers
    slot: Integers | None = None

    @classmethod
    def each(cls, stems: Sequence[str]) -> "Names":
        return cls(stems, np.arange(len(stems)))

    @classmethod
    def where(cls, stems: Sequence[str], wanted: np.ndarray, slots: Integers | None = None) -> "Names":
        """A name for each true entry of a mask with a row for each stem. Its columns are `slots`, or else all slots."""
        stem, place = np.nonzero(wanted)
        return cls(stems, stem, place if slots is None else slots[place])

    @classmethod
    def grid(cls, stems: Sequence[str], slots: Integers) -> "Names":
        stem, place = np.indices((len(stems), len(slots)))
        return cls(stems, stem, slots[place])

    def spell(self) -> Texts:
        names = np.array(self.stems, dtype="S")[self.stem.ravel()]
        if self.slot is None:
            return names
        endings = np.array([f"_t{slot + 1}" for slot in range(self.slot.max(initial=0) + 1)], dtype="S")
        return np.strings.add(names, endings[self.slot.ravel()])


class Vocabulary:
    """A distinct word for each of the plant's names. No word has an underscore, so joined words stay distinct."""

    def __init__(self, ir: IR) -> None:
        mountable = [name for machine in ir.machines for name in machine.configurations]
        shared = len(set(mountable)) < len(mountable)
        longest = _LONGEST_SHARED_NAME if shared else _LONGEST_NAME
        self.machine = _words((machine.name for machine in ir.machines), longest)
        # Where machines have states in common, the names of each one's columns and rows end in its word.
        self.machine_suffix = {name: f"_{word}" * shared for name, word in self.machine.items()}
        self.resource = _words((resource.name for resource in ir.resources), _LONGEST_NAME)
        self.store = _words((store.name for store in ir.stores), _LONGEST_NAME)
        tools = [(each.attribute, each.name) for each in ir.capacities if each.attribute is not None]
        self.attribute = _words((attribute for attribute, _ in tools), _LONGEST_NAME)
        self.tool_name = _words((name for _, name in tools), _LONGEST_NAME)
        # The stem of each capacity's rows.
        self.capacity = [f"share_{self.resource[resource.name]}" for resource in ir.resources]
        self.capacity += [f"tool_{self.attribute[attribute]}_{self.tool_name[name]}" for attribute, name in tools]
        products = [output.item for machine in ir.machines for output in machine.outputs]
        self.product = _words((*products, *ir.items), _LONGEST_NAME)  # The materials too.
        self.configuration = _words(mountable, longest)
        self.kind = _words((CHANGEOVER, *ir.machines[0].kinds), _LONGEST_KIND)

    def state(self, state: State) -> str:
        source = "" if state.source is None else f"{self.configuration[state.source]}_"
        return f"{self.kind[state.kind]}_{source}{self.configuration[state.configuration]}"


def _words(names: Iterable[str], longest: int) -> dict[str, str]:
    plain = {name: re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", shown(name)))[:longest] for name in names}
    words = {name: word for name, word in plain.items() if name == word}
    taken = {"", *words.values()}
    for number, (name, word) in enumerate(plain.items(), 1):
        if name not in words:
            while word in taken:
                word = f"{plain[name][: longest - len(str(number)) - 1]}n{number}"
                number += len(plain)
            words[name] = word
            taken.add(word)
    return words
