"""A tiny package whose kernels stand in for the search's."""

import importlib
import os
import sys

import numba
import pytest

from lotsmith.search.jit import compiler, sources

FILES = {
    "__init__.py": "",
    "unused.py": "",
    "model/__init__.py": "",
    "model/base.py": "BASE = 1\n",
    "model/rates.py": "from tiny.model.base import BASE\nRATE = 2 * BASE\n",
    "model/routines.py": """
from lotsmith.search.jit.compiler import routine
from tiny.model.rates import RATE

@routine
def made(slots):
    return RATE * slots
""",
    "search/__init__.py": "",
    "search/kernels.py": """
from lotsmith.search.jit.compiler import kernel
from tiny.model.routines import made

@kernel
def total(slots):
    return made(slots) + 1

@kernel
def first_of(pair):
    return pair.first

@kernel
def doubled(slots):
    return 2 * slots
""",
    "marker.py": """
from lotsmith.search.jit.compiler import kernel
from tiny.search.kernels import doubled, first_of, total

@kernel
def marker():
    pass
""",
}


class Package:
    def __init__(self, folder):
        self.folder = folder

    def start(self):
        """Imports it as a new process would."""
        self.forget()
        importlib.invalidate_caches()
        return importlib.import_module("tiny.marker")

    def forget(self):
        for name in [name for name in sys.modules if name.split(".")[0] == "tiny"]:
            del sys.modules[name]
        for remembered in (sources.fingerprint, sources._read, sources._file_of, sources._names_in):
            remembered.cache_clear()
        compiler.KERNELS.clear()

    def run(self):
        """What the kernel gives in a new process, and whether it was loaded."""
        total = self.start().total
        return total(10), bool(total.stats.cache_hits)

    def edit(self, name, old, new):
        """Leaves the file's time as it was."""
        file = self.folder / name
        before = file.stat()
        file.write_text(file.read_text().replace(old, new, 1))
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))

    def cached(self, ending=""):
        return sorted(self.folder.rglob(f"kernels.total*{ending}"))


@pytest.fixture
def package(tmp_path, monkeypatch):
    for name, text in FILES.items():
        file = tmp_path / "tiny" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    numba.config.reload_config()
    kernels = compiler.KERNELS.copy()
    package = Package(tmp_path / "tiny")
    yield package
    package.forget()
    compiler.KERNELS.extend(kernels)
    monkeypatch.undo()
    numba.config.reload_config()
