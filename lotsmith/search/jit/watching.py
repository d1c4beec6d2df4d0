"""Tells when Numba begins to compile. Its events are private."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from lotsmith.search.jit.compiler import CHANGED


@contextmanager
def on_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Calls `notify` whenever this thread begins to compile within the block, as against loading from the cache.

    It is never called if this Numba does not allow that.
    """
    thread = threading.get_ident()

    def on_start(*_: object) -> None:
        # Numba tells every listener about every thread.
        if threading.get_ident() == thread:
            notify()

    with ExitStack() as stack:
        with suppress(*CHANGED, ValueError):
            from numba.core import event

            listener = type("Notice", (event.Listener,), {"on_start": on_start, "on_end": lambda *_: None})
            stack.enter_context(event.install_listener("numba:compile", listener()))
        yield
