"""Has the compilation work on the tiny package's kernels, in this process and in its compilers."""

import importlib
import os
import threading
from pathlib import Path

from lotsmith.search.compilation import compilers, groups, waiting, whole
from lotsmith.search.jit.watching import on_compilation
from tests.jobs.jobs import hang

_serve = compilers._serve


def use_tiny_groups(patch=setattr):
    tiny = importlib.import_module("tiny.marker")
    exact = groups.Group("exact", lambda: tiny.total(10), lambda component: True)
    moves = groups.Group("moves", lambda: tiny.doubled(10), lambda component: True)
    patch(groups, "EXACT_SEARCH", exact)
    patch(groups, "MOVES", moves)
    patch(groups, "GROUPS", (exact, moves))
    patch(whole, "_marker", tiny.marker)
    patch(waiting, "_has_all", threading.Event())
    patch(compilers, "MOST_COMPILERS", 1)
    patch(compilers, "_serve", serve)
    return tiny


def serve(receive, send):
    use_tiny_groups()
    _serve(receive, send)


def serve_without_end(receive, send):
    """A compiler in the middle of a compilation that never ends."""
    with on_compilation(lambda: (Path(os.environ["BEGUN"]).touch(), hang())):
        serve(receive, send)


def prepare_without_end():
    use_tiny_groups()
    compilers._serve = serve_without_end
    waiting.prepare()
