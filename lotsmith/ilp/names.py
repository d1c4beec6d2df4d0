"""Names for columns and rows that every LP and MPS reader accepts: letters, digits and underscores, at most 64."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Integers
from lotsmith.model.plant import CHANGEOVER, State

Texts = NDArray[np.bytes_]

_LONGEST_NAME, _LONGEST_KIND = 18, 10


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
    def where(cls, stems: Sequence[str], wanted: np.ndarray) -> "Names":
        """A name for each true entry of a [stems, T] mask."""
        return cls(stems, *np.nonzero(wanted))

    @classmethod
    def grid(cls, stems: Sequence[str], slots: int) -> "Names":
        return cls(stems, *np.indices((len(stems), slots)))

    def spell(self) -> Texts:
        names = np.array(self.stems, dtype="S")[self.stem.ravel()]
        if self.slot is None:
            return names
        endings = np.array([f"_t{slot + 1}" for slot in range(self.slot.max(initial=0) + 1)], dtype="S")
        return np.strings.add(names, endings[self.slot.ravel()])


class Vocabulary:
    """A distinct word for each of the plant's names. No word has an underscore, so joined words stay distinct."""

    def __init__(self, ir: IR) -> None:
        self.machine = _words((machine.name for machine in ir.machines), _LONGEST_NAME)
        self.resource = _words((resource.name for resource in ir.resources), _LONGEST_NAME)
        self.product = _words((name for stock in ir.stocks for name in stock.products), _LONGEST_NAME)
        self.configuration = _words((name for machine in ir.machines for name in machine.configurations), _LONGEST_NAME)
        self.kind = _words((CHANGEOVER, *ir.machines[0].kinds), _LONGEST_KIND)

    def state(self, state: State) -> str:
        source = "" if state.source is None else f"{self.configuration[state.source]}_"
        return f"{self.kind[state.kind]}_{source}{self.configuration[state.configuration]}"


def _words(names: Iterable[str], longest: int) -> dict[str, str]:
    plain = {name: re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name))[:longest] for name in names}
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
