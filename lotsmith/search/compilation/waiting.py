"""Loads the groups of kernels that a caller needs, and waits for those that must first be compiled."""

import threading
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING, TypeVar

from lotsmith.model.ir import IR
from lotsmith.model.plan.outcome import Progress
from lotsmith.search.compilation import groups
from lotsmith.search.compilation.groups import Group
from lotsmith.search.jit.watching import on_any_kernel, on_compilation

if TYPE_CHECKING:
    from lotsmith.search.compilation.compilers import Compilers

NOTICE = "Compiling the search. This happens once for each of its parts, and takes up to half a minute."

Answer = TypeVar("Answer")

# The threads that are compiling for themselves, since the cache has failed them.
_compiling_threads: set[int] = set()
_has_all = threading.Event()


class _RefusedError(BaseException):
    """Ends a compilation. It is no Exception, since Numba would take that for an error in the kernel."""


def prepare(
    report: Callable[[Progress], None] = lambda progress: None,
    stop: threading.Event | None = None,
    ir: IR | None = None,
) -> bool:
    """Makes ready the kernels for this plant, or for any. Reports NOTICE first if some must be compiled.

    Returns False if `stop` ended the wait. Kernels that are finished stay in the cache.
    """
    with closing(_Wait(report, stop)) as wait:
        if ir is not None and not groups.may_be_proved_at_once(ir):
            return wait.load(groups.needed_by(ir))
        from lotsmith.search.compilation import whole

        if _has_all.is_set() or whole.is_complete():
            _has_all.set()
            # Most small plants need no more, and the rest loads within moments.
            return wait.load([groups.EXACT_SEARCH])
        if not wait.load(groups.GROUPS):
            return False
        whole.record_complete()
        _has_all.set()
        return True


def when_compiled(
    ir: IR, solve: Callable[[], Answer], report: Callable[[Progress], None], stop: threading.Event
) -> Answer | None:
    """Calls `solve` once the plant's kernels are ready. Returns None if `stop` ended the wait.

    A plant that may be proved at once is tried with only the exact search. If that solve comes to a kernel that is not
    in the cache, it is given up, and `solve` is called again after a second wait. NOTICE is reported before each wait.
    """
    with closing(_Wait(report, stop)) as wait:
        if groups.may_be_proved_at_once(ir):
            if not wait.load(groups.needed_for_proof(ir)):
                return None
            # Without the moves the trial cannot last, so only then may the compilers go on beside it.
            wait.close_unless_at(groups.MOVES)
            with suppress(_RefusedError), on_any_kernel(_refuse_unless_meant):
                return solve()
        if not wait.load(groups.needed_by(ir)):
            return None
    return solve()


class _Wait:
    """One caller's wait for kernels, with the compilers that it has started."""

    def __init__(self, report: Callable[[Progress], None], stop: threading.Event | None) -> None:
        self._report = report
        self._stop = stop or threading.Event()
        self._compilers: Compilers | None = None

    def load(self, wanted: Sequence[Group]) -> bool:
        """Returns False if it was stopped."""
        first_missing = next((place for place, group in enumerate(wanted) if not _loads(group)), None)
        if first_missing is None:
            return True
        if self._stop.is_set():
            return False
        from lotsmith.search.compilation.compilers import Compilers

        missing = wanted[first_missing:]
        compilers = self._compilers = self._compilers or Compilers(missing)
        self._report(Progress(message=NOTICE))
        return all(self._await(group, compilers) for group in missing)

    def _await(self, group: Group, compilers: "Compilers") -> bool:
        while not (self._stop.is_set() or compilers.have_ended):
            if not compilers.is_under_way(group) and _loads(group):
                return True
            compilers.wait_a_moment()
        return not self._stop.is_set() and self._compile_here(group)

    def _compile_here(self, group: Group) -> bool:
        """Whatever the compilers have left undone or could not save, this process compiles."""

        def refuse_if_stopped() -> None:
            if self._stop.is_set():
                raise _RefusedError

        _compiling_threads.add(threading.get_ident())
        try:
            return _completes(group, refuse_if_stopped)
        finally:
            _compiling_threads.discard(threading.get_ident())

    def close_unless_at(self, group: Group) -> None:
        if self._compilers and not self._compilers.is_under_way(group):
            self.close()

    def close(self) -> None:
        if self._compilers:
            self._compilers.close()
            self._compilers = None


def _loads(group: Group) -> bool:
    return _completes(group, _refuse)


def _completes(group: Group, before_compiling: Callable[[], None]) -> bool:
    with suppress(_RefusedError), on_compilation(before_compiling):
        group.call()
        return True
    return False


def _refuse() -> None:
    raise _RefusedError


def _refuse_unless_meant() -> None:
    if threading.get_ident() not in _compiling_threads:
        raise _RefusedError
