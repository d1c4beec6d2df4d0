import os
import signal
import stat
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from lotsmith.support.files import replacing
from lotsmith.support.memory import MemoryLimitError, check_memory, memory_limit, resident_bytes
from lotsmith.support.processes import Child, ChildEndedError, child_environment
from tests.jobs.jobs import hang, is_running, until

LARGE = "import time; held = b'x' * 2**27; print(flush=True); time.sleep(600)"
KILLED_WHILE_WRITING = """
import os, sys
from lotsmith.support.files import replacing
with replacing(sys.argv[1]):
    os._exit(1)
"""
PARENT = """
import sys, time
from lotsmith.support.processes import Child
from tests.support.test_processes import launch_and_hang, next_from
print(next_from(Child(launch_and_hang)), flush=True)
time.sleep(600)
"""


def describe(receive, send):
    """Imports SciPy while another thread waits for a message, which hangs on Windows if it waits on standard input."""
    import scipy.linalg

    send((stat.S_ISFIFO(os.fstat(0).st_mode), sys.stdin.read(), float(scipy.linalg.det([[2]]))))
    os.kill(os.getpid(), signal.SIGINT) if sys.platform != "win32" else None
    send(receive())


def launch(receive, send):
    """Does what a venv's python.exe does on Windows."""
    real = subprocess.Popen([sys.executable, "-c", LARGE], stdout=subprocess.PIPE)
    real.stdout.readline()
    send((real.pid, tempfile.mkstemp()[1]))
    real.wait()


def launch_and_hang(receive, send):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    # No other thread gets the interpreter lock between the message and the hang.
    sys.setswitchinterval(600)
    send(tempfile.mkstemp()[1])
    hang()


def next_from(child):
    while (message := child.receive()) is None:
        pass
    return message


def test_a_child_keeps_its_pipe_apart_from_standard_input_and_ignores_ctrl_c():
    with closing(Child(describe)) as child:
        assert next_from(child) == (False, "", 2)
        child.send(b"x" * 2**22)
        assert len(next_from(child)) == 2**22
        with pytest.raises(ChildEndedError):
            next_from(child)


def test_the_children_of_a_child_are_measured_and_end_with_it():
    with closing(Child(launch)) as child:
        real, temporary_file = next_from(child)
        assert child.resident_bytes() > 2**27
    until(lambda: not is_running(real))
    assert not Path(temporary_file).exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no watchdog")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGTERM"])
def test_a_child_that_holds_the_interpreter_lock_ends_with_its_parent(ending):
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, env=child_environment(), stdout=subprocess.PIPE, text=True) as parent:
        temporary_file = Path(parent.stdout.readline().strip())
        family = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(getattr(signal, ending))
    assert len(family) >= 2
    until(lambda: not any(is_running(process.pid) for process in family))
    assert not temporary_file.parent.exists()


def test_a_closed_child_leaves_no_process():
    before = set(psutil.Process().children())
    Child(describe).close()
    assert set(psutil.Process().children()) <= before


def test_a_memory_limit_holds_within_its_block_only():
    with memory_limit(resident_bytes() + 2**28):
        check_memory(2**20)
        with pytest.raises(MemoryLimitError):
            check_memory(2**29)
    check_memory(2**60)


def test_the_draft_of_a_killed_run_is_removed_by_the_next_write(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, tmp_path / "plan.json"], check=False)
    (abandoned,) = tmp_path.iterdir()
    old, recent = (tmp_path / f".lotsmith-{digit * 12}.tmp" for digit in "01")
    for path in (old, recent, mine := tmp_path / ".lotsmith-notes.tmp"):
        path.touch()
    for path in (old, mine):
        os.utime(path, (0, 0))
    with replacing(tmp_path / "a") as outer, replacing(tmp_path / "b"):
        outer.write(b"kept")
    assert not abandoned.exists()
    assert {path.name for path in tmp_path.iterdir()} == {"a", "b", recent.name, mine.name}
