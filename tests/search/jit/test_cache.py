"""The cache never gives a stale or damaged kernel and never ends a solve. Tiny kernels stand in for the search's."""

import errno
import importlib
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import psutil
import pytest

from lotsmith.search import compilation
from lotsmith.search.jit import cache, compiler, marker, sources, store, watching
from lotsmith.support.processes import child_environment
from tests.jobs.jobs import is_running, until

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
""",
    "marker.py": """
from lotsmith.search.jit.compiler import kernel
from tiny.search.kernels import first_of, total

@kernel
def marker():
    pass
""",
}
# A solve whose second process is in the middle of a compilation that never ends.
FIRST_SOLVE = """
import os, sys, time
from pathlib import Path
from lotsmith.search import compilation
from lotsmith.search.jit.watching import on_compilation
from tests.jobs.jobs import hang
from tiny.marker import total

def beside(receive, send):
    with on_compilation(lambda: (Path(os.environ["BEGUN"]).touch(), hang())):
        total(1.5)

def solve():
    compilation._compile_beside = beside
    compilation._call_local_search = lambda: (total(1), time.sleep(600))
    compilation.prepare()
"""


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


@pytest.fixture(params=["quick", "public"])
def either_cache(request, monkeypatch):
    def changed():
        raise ImportError

    if request.param == "public":
        monkeypatch.setattr(cache, "_quick_cache_class", changed)


@pytest.mark.usefixtures("either_cache")
def test_a_kernel_follows_the_content_of_all_that_it_draws_on(package):
    assert package.run() == (21, False)
    package.edit("unused.py", "", "OTHER = 1")
    os.utime(package.folder / "model/base.py", (0, 0))
    assert package.run() == (21, True)
    package.edit("model/base.py", "1", "3")
    assert package.run() == (61, False)
    package.edit("model/routines.py", "RATE * slots", "RATE + slots")
    assert package.run() == (17, False)
    package.edit("search/kernels.py", "", "\n\n")
    assert package.run() == (17, False)
    assert package.run() == (17, True)
    assert len(package.cached()) == 2


def test_a_process_from_before_an_upgrade_does_not_pass_its_kernel_off_as_new(package):
    total = package.start().total
    package.edit("model/base.py", "1", "3")
    assert total(10) == 21
    assert package.run() == (61, False)


def test_the_order_of_a_named_tuples_fields_is_part_of_the_key(package):
    for fields, first in (("first second", 1), ("second first", 2)):
        assert package.start().first_of(namedtuple("Pair", fields)(1, 2)) == first


def test_the_files_of_earlier_releases_are_removed(package):
    package.start()
    old = package.folder / f"search/__pycache__/kernels.total-12.{store._PYTHON}.1.nbc"
    old.touch()
    package.run()
    assert not old.exists()


def with_other_machine_code(content):
    """Changes one byte of the object file, so that the pickle around it still loads."""
    place = content.index(b"total") + 2000
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: b"\xff\x00[" * 50,
    "other JSON": lambda content: b"[1]",
}


@pytest.mark.usefixtures("either_cache")
@pytest.mark.parametrize("ending", [".nbi", ".nbc"])
def test_a_damaged_file_is_replaced(package, ending):
    package.run()
    for name, damage in DAMAGE.items():
        (file,) = package.cached(ending)
        file.write_bytes(damage(file.read_bytes()))
        assert [package.run(), package.run()] == [(21, False), (21, True)], name


def test_damaged_machine_code_is_never_run(package):
    package.run()
    (file,) = package.cached(".nbc")
    file.write_bytes(with_other_machine_code(file.read_bytes()))
    assert [package.run(), package.run()] == [(21, False), (21, True)]


def test_writers_at_once_never_mix_up_entries(tmp_path):
    shared = store.Store(tmp_path, "kernels.total", "stamp")

    def write_and_read(key):
        for turn in range(100):
            shared.write(key, f"{key} {turn}".encode())
            content = shared.read(key)
            assert content is None or content.startswith(key.encode())

    if sys.platform != "win32":
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(write_and_read, ["whole", "float"]))
    shared.write("whole", b"last")
    assert shared.read("whole") == b"last"
    assert len(shared.files()) <= 3


@pytest.mark.usefixtures("either_cache")
def test_a_full_disk_only_loses_the_entry(package, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    tiny = package.start()
    monkeypatch.setattr(os, "replace", full)
    monkeypatch.setattr(Path, "replace", full)
    assert tiny.total(10) == 21
    marker.record_cached(tiny.marker)
    assert not marker.is_cached(tiny.marker)


@pytest.mark.parametrize("harm", ["upgrade", "index", "entry", "missing"])
def test_the_marker_claims_only_what_is_so(package, harm):
    tiny = package.start()
    tiny.marker()
    assert not marker.is_cached(tiny.marker)
    tiny.total(10)
    marker.record_cached(tiny.marker)
    assert marker.is_cached(package.start().marker)
    entry, index = package.cached()
    if harm == "upgrade":
        package.edit("model/base.py", "1", "3")
    elif harm == "missing":
        shutil.rmtree(entry.parent)
    else:
        (entry if harm == "entry" else index).write_bytes(b"")
    assert not marker.is_cached(package.start().marker)


def test_a_listener_hears_only_its_own_thread(package):
    total = package.start().total
    heard = []
    with watching.on_compilation(lambda: heard.append(True)), ThreadPoolExecutor(1) as other:
        assert other.submit(numba.njit(lambda: 7)).result() == 7
        assert not heard
        total(10)
        assert heard


@pytest.fixture
def first_solve(package, monkeypatch):
    """Has `prepare` work on the tiny package, as in a new process. Gives the list of second processes."""
    helpers = []

    class Helper:
        def __init__(self, serve):
            helpers.append(self)
            self.is_closed = False

        def close(self):
            self.is_closed = True

    def start():
        tiny = package.start()
        monkeypatch.setattr(compilation, "_all_are_compiled", tiny.marker)
        monkeypatch.setattr(compilation, "_call_local_search", lambda: tiny.total(10))
        monkeypatch.setattr(compilation, "_call_exact_search", lambda: None)
        monkeypatch.setattr(compilation, "_call_the_others", lambda: None)
        monkeypatch.setattr(compilation, "_is_prepared", threading.Event())
        monkeypatch.setattr(compilation, "Child", Helper)
        return helpers

    return start


def notices():
    told = []
    assert compilation.prepare(told.append)
    return [progress.message for progress in told]


def test_the_notice_comes_whenever_a_kernel_must_be_compiled(package, first_solve):
    first_solve()
    assert notices() == [compilation.NOTICE]
    first_solve()
    assert notices() == []
    package.cached(".nbc")[0].unlink()
    helpers = first_solve()
    assert notices() == [compilation.NOTICE]
    assert [helper.is_closed for helper in helpers] == [True, True]


def test_other_threads_are_told_and_wait_or_stop(first_solve, monkeypatch):
    helpers = first_solve()
    compile_kernel = compilation._call_local_search
    may_finish = threading.Event()
    monkeypatch.setattr(compilation, "_call_local_search", lambda: (compile_kernel(), may_finish.wait()))
    stop = threading.Event()
    told = []
    with ThreadPoolExecutor(3) as threads:
        try:
            first = threads.submit(notices)
            until(lambda: helpers)
            second = threads.submit(compilation.prepare, told.append)
            third = threads.submit(compilation.prepare, told.append, stop)
            until(lambda: len(told) == 2)
            stop.set()
            assert third.result() is False
            assert not second.done()
        finally:
            may_finish.set()
    assert (first.result(), second.result(), len(helpers)) == ([compilation.NOTICE], True, 1)


def test_stop_ends_the_compilation_and_the_next_solve_takes_it_up(package, first_solve):
    helpers = first_solve()
    stop = threading.Event()
    assert not compilation.prepare(lambda progress: stop.set(), stop)
    assert helpers[0].is_closed
    assert not package.cached()
    assert notices() == [compilation.NOTICE]
    assert package.run() == (21, True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no watchdog")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGTERM"])
def test_a_killed_first_solve_leaves_no_process(package, tmp_path, ending):
    (tmp_path / "first_solve.py").write_text(FIRST_SOLVE)
    begun = tmp_path / "begun"
    environment = child_environment() | {"BEGUN": str(begun), "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    with subprocess.Popen([sys.executable, "-c", "import first_solve; first_solve.solve()"], env=environment) as solve:
        try:
            until(begun.exists)
            family = psutil.Process(solve.pid).children(recursive=True)
        finally:
            solve.send_signal(getattr(signal, ending))
    assert family
    until(lambda: not any(is_running(process.pid) for process in family))
