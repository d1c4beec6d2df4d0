"""Compiles the kernels, or loads them from the cache, before any clock starts.

The kernels come in `groups`, and a solve is `waiting` only for those that its plant needs. Other processes, the
`compilers`, fill the cache meanwhile. They share the work through `claims`, also with those of other solves and with
the one in the `background`.
"""

from lotsmith.search.compilation.waiting import NOTICE, prepare, when_compiled

__all__ = ["NOTICE", "prepare", "when_compiled"]
