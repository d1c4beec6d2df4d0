"""The quick compiler gives what Python gives, and leaves to Numba's own what it cannot do."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import postproc

from lotsmith.search.jit import compiler, libraries, lowering
from lotsmith.search.jit.compiler import routine, unsigned
from lotsmith.search.jit.references import by_reference


class Stock(NamedTuple):
    levels: np.ndarray
    is_low: np.ndarray
    is_counted: bool
    extra: float


def uncached_kernel(function):
    return numba.njit(**compiler._options(), **compiler._pipeline(is_for_kernels=True))(function)


def is_quick(kernel):
    return all(isinstance(each.library, libraries.KernelLibrary) for each in kernel.overloads.values())


def moved(levels, row, column):
    levels[row, column] += 2.75 * levels[-1, unsigned(1)]
    levels[0][column] = levels[row][-2]
    return levels[row, column]


@pytest.mark.parametrize("order", "CF")
def test_elements_are_read_and_written_as_in_python(order):
    kernel = uncached_kernel(moved)
    for place in ((1, 2), (-2, -4), (2, -1)):
        ours, pythons = (np.arange(12, dtype=np.int16).reshape(3, 4).copy(order) for _ in range(2))
        assert kernel(ours, *place) == moved(pythons, *place)
        assert (ours == pythons).all()
    assert is_quick(kernel)


@routine
def level_of(stock, item):
    return max(stock.levels[item], 0) + stock.extra * stock.is_counted


@routine
def note_low(stock, item):
    stock.is_low[item] = level_of(stock, item) < 2


def first_level(stock):
    stock = by_reference(stock)
    for item in range(len(stock.levels)):
        note_low(stock, item)
    return level_of(stock, 0)


@pytest.mark.parametrize("has_changed", [False, True])
def test_a_tuple_is_passed_by_reference_whether_or_not_numba_has_changed(has_changed, monkeypatch):
    if has_changed:
        monkeypatch.setattr(lowering.DirectLowering, "lower_block", lambda self: None)
    before = postproc.PostProcessor.run, numba.types.Function.get_call_type
    kernel = uncached_kernel(first_level)
    stock = Stock(np.array([3, -4, 1]), np.zeros(3, dtype=bool), is_counted=True, extra=0.5)
    assert [kernel(stock), kernel(stock._replace(is_counted=False))] == [3.5, 3]
    assert stock.is_low.tolist() == [False, True, True]
    assert (len(kernel.signatures), is_quick(kernel)) == (1, not has_changed)
    assert (postproc.PostProcessor.run, numba.types.Function.get_call_type) == before


def test_indexes_can_still_be_checked():
    options = compiler._options() | compiler._pipeline(is_for_kernels=True)
    with pytest.raises(IndexError):
        numba.njit(boundscheck=True, **options)(lambda levels: levels[2])(np.zeros(2))
