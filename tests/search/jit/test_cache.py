"""The cache never gives a stale or damaged kernel and never ends a solve. Tiny kernels stand in for the search's."""

import errno
import os
import shutil
import sys
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from lotsmith.search.jit import cache, marker, store, watching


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
