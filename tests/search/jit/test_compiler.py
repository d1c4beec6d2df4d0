"""Numba's private API is used in one package, which does without it if a release changes it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lotsmith
from lotsmith.support.processes import child_environment

# Only our files see the change, since Numba itself needs its private names.
PROGRAM = """
import builtins, json, sys, types
import numpy as np
from lotsmith.search.jit import compiler, watching

def changed_import(name, *arguments):
    if not name.startswith("numba.core") or sys.argv[1] == "as it is":
        return real_import(name, *arguments)
    if sys.argv[1] == "missing":
        raise ImportError(name)
    other = type("Other", (), {})
    return types.SimpleNamespace(CPUTargetOptions=other, FunctionCache=other, event=other)

real_import = builtins.__import__
builtins.__import__ = lambda name, scope=None, *rest, **named: (
    changed_import(name, scope, *rest)
    if (scope or {}).get("__name__", "").startswith("lotsmith")
    else real_import(name, scope, *rest, **named)
)

@compiler.inlined
def square(value):
    return value * value

@compiler.routine
def squared_at(values, place):
    return square(values[place])

@compiler.kernel
def ratio(values):
    return squared_at(values, 0) / values[1]

notices = []
with watching.on_compilation(lambda: notices.append(True)):
    results = [ratio(np.array([3.0, divisor])) for divisor in (2, 0)]
private = "_nrt" in ratio.targetoptions, type(ratio._cache).__name__ == "QuickCache", bool(compiler._pipeline(True))
loaded = bool(ratio.stats.cache_hits)
print(json.dumps({"results": results, "loaded": loaded, "told": bool(notices), "private": private}))
"""


@pytest.mark.parametrize("private_api", ["as it is", "missing", "changed"])
def test_a_kernel_compiles_is_cached_and_gives_the_same_results(private_api, tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    environment = child_environment() | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    command, used = [sys.executable, program, private_api], private_api == "as it is"
    first, second = (json.loads(subprocess.check_output(command, env=environment)) for _ in range(2))
    assert first == {"results": [4.5, float("inf")], "loaded": False, "told": used, "private": [used] * 3}
    assert second == first | {"loaded": True, "told": False}


def test_only_one_package_names_numbas_private_api():
    """import-linter cannot tell one module of another package from the next."""
    package = Path(lotsmith.__file__).parent
    private = re.compile(r"\bnumba\.core\b|from numba import (\([^)]*|.*)\bcore\b")
    users = [path for path in package.rglob("*.py") if private.search(path.read_text(encoding="utf-8"))]
    assert {path.parent for path in users} == {package / "search/jit"}
