"""Tells when Numba begins to compile, as against loading from the cache. Without its private events, it never does."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

from lotsmith.search.jit.compiler import CHANGED, KERNELS


def on_compilation(notify: Callable[[], None]) -> AbstractContextManager[None]:
    """Calls `notify` whenever this thread begins to compile a function within the block."""
    thread = threading.get_ident()
    return _listening(notify, lambda function: threading.get_ident() == thread)


def on_any_kernel(notify: Callable[[], None]) -> AbstractContextManager[None]:
    """Calls `notify` on any thread that begins to compile a kernel while the block lasts."""
    return _listening(notify, lambda function: any(function is kernel for kernel in KERNELS))


@contextmanager
def _listening(notify: Callable[[], None], is_of_interest: Callable[[Any], bool]) -> Iterator[None]:
    def on_start(_: object, event: Any) -> None:
        if is_of_interest(event.data.get("dispatcher")):
            notify()

    with ExitStack() as stack:
        with suppress(*CHANGED, ValueError):
            from numba.core import event

            listener = type("Notice", (event.Listener,), {"on_start": on_start, "on_end": lambda *_: None})
            stack.enter_context(event.install_listener("numba:compile", listener()))
        yield
