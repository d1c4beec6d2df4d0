"""A solve that cannot keep to its memory limit says so."""

from pathlib import Path

import numpy as np
import pytest

import lotsmith
from lotsmith.support.memory import resident_bytes, watching_memory

FIRST = Path(__file__).parent.parent / "examples" / "first.plant"


@pytest.mark.parametrize("backend", ["search", "highs"])
def test_a_limit_below_what_the_process_needs_gives_a_warning(backend):
    plant = lotsmith.load(FIRST)
    (warning,) = lotsmith.solve(plant, backend, memory=20).warnings
    assert (warning.code, "memory limit of 20 MB is too low" in warning.message) == ("W301", True)
    assert lotsmith.solve(plant, backend, memory=100_000).warnings == ()


def test_the_command_still_gives_its_plan_and_tells_of_the_limit(cli):
    run = cli("solve", FIRST, "--memory", 20, "--json")
    assert (run.status, run.json["diagnostics"][-1]["code"]) == (0, "W301")
    assert run.json["memory_overrun"]["peak"] > run.json["memory_overrun"]["limit"] == 20
    assert "warning[W301]" in run.err


def test_the_peak_is_that_of_the_block_alone():
    size = 200 * 2**20
    before = resident_bytes()
    with watching_memory() as during:
        held = np.ones(size, dtype=np.uint8)
    del held
    with watching_memory() as after:
        pass
    assert after.bytes < before + size / 2 < during.bytes
