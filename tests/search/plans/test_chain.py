"""A chain has room for far more runs than a plan has, and must not pay for that room."""

import mmap
from pathlib import Path

import pytest

from lotsmith.model.ir import expand
from lotsmith.model.plant import Changeover, Configuration, Machine, Plant, Product, Time
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.shop import lay_out

STATM = Path("/proc/self/statm")
HUGE_PAGES = Path("/sys/kernel/mm/transparent_hugepage/enabled")


def resident_bytes():
    return int(STATM.read_text().split()[1]) * mmap.PAGESIZE


@pytest.mark.skipif(not HUGE_PAGES.exists(), reason="needs Linux with huge pages")
def test_a_run_of_each_configuration_takes_little_of_the_room_for_runs():
    names = [f"P{p}" for p in range(60)]
    plant = Plant(
        Time(20_000),
        tuple(Product(name, rate=1) for name in names),
        (Machine("Press", None),),
        configurations=tuple(Configuration(name, (name,), ("Press",)) for name in names),
        changeovers=tuple(Changeover(a, b) for a in names for b in names if a != b),
    )
    runs = Chain(lay_out(expand(plant)), seed=0).work.runs
    before = resident_bytes()
    runs["length"][:, 0] = 1
    assert resident_bytes() - before < runs.nbytes / 4
