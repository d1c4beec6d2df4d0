"""Runs a function in another Python process that can be watched, ended by force, and never outlives this one.

Solvers, the jobs of a study and part of the first compilation run this way. The two processes exchange pickles over
pipes, so no file is needed. The child ends itself when its pipe closes, which happens however the parent ends, and a
watchdog ends one that is too busy to notice. `multiprocessing` would not do: it runs the user's main module again,
cannot start from a Dask worker, and leaves a solver's own children running.
"""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, BinaryIO

import psutil

# Waits are cut into pieces of this length, since on Windows Ctrl-C cannot interrupt one.
POLL_SECONDS = 0.05
_LAST_BYTES = 300
# Waits for its input to close, and gives the child a moment to end itself. Then it ends the child's process group ($1)
# and removes its folder ($2).
_WATCHDOG = 'read -r line; sleep 0.2; kill -s KILL -- "-$1"; [ -z "$2" ] || rm -rf -- "$2"'

Send = Callable[[Any], None]
Receive = Callable[[], Any]


class ChildEndedError(Exception):
    """A child has ended and has no more messages. The text gives its exit status and the last line it printed."""


class Child:
    """The parent's end. The child calls `serve(receive, send)`, which must be a function at the top of a module."""

    def __init__(self, serve: Callable[[Receive, Send], None]) -> None:
        # The child's temporary files go into a folder that is removed with it. It can work without one.
        self._folder = ""
        with suppress(OSError):
            self._folder = tempfile.mkdtemp(prefix="lotsmith-")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import run_child; run_child()", self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=child_environment() | ({"TMPDIR": self._folder} if self._folder else {}),
            **_out_of_reach_of_ctrl_c(),
        )
        self._watchdog = _start_watchdog(self._process.pid, self._folder)
        self._printed = b""
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._readers = [_started(_read, self._process.stdout, self._inbox.put), _started(self._read_printed)]
        _started(self._write)
        self.send(serve)

    def send(self, message: object) -> None:
        """Returns at once, also if the message is large or the child has ended."""
        self._outbox.put(message)

    def receive(self) -> Any:
        """The next message, or None if none comes within POLL_SECONDS."""
        with suppress(queue.Empty):
            return self._inbox.get(timeout=POLL_SECONDS)
        if (code := self._process.poll()) is None:
            return None
        for reader in self._readers:
            reader.join(20 * POLL_SECONDS)
        with suppress(queue.Empty):
            return self._inbox.get_nowait()
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
        raise ChildEndedError(": ".join([cause, *self._printed.decode(errors="replace").strip().splitlines()[-1:]]))

    def resident_bytes(self) -> int:
        """The memory of the child and its own children. On Windows, a venv's python.exe only launches the real one."""
        total = 0
        for process in _with_descendants(self._process.pid):
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def close(self) -> None:
        """Ends the child and all that it started."""
        _kill(self._process.pid)
        if self._watchdog:
            self._watchdog.kill()
            self._watchdog.communicate()
            self._watchdog = None
        self._process.wait()
        self._outbox.put(None)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _write(self) -> None:
        assert self._process.stdin
        # A child that has ended is noticed in `receive`.
        with suppress(OSError), self._process.stdin as stream:
            while (message := self._outbox.get()) is not None:
                _dump(message, stream)

    def _read_printed(self) -> None:
        assert self._process.stderr
        with self._process.stderr as stream:
            while text := os.read(stream.fileno(), 2**16):
                self._printed = (self._printed + text)[-_LAST_BYTES:]


def child_environment() -> dict[str, str]:
    """An environment in which another Python imports the same code as this one."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def private_input() -> BinaryIO:
    """Moves standard input to a stream of its own, and leaves an empty one in its place.

    On Windows, a thread that waits on standard input blocks the loading of any library that looks at it, as SciPy's do.
    """
    stream = os.fdopen(os.dup(0), "rb")
    empty = os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty, 0)
    os.close(empty)
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        # The C runtime does this by itself only in a console program. -10 is STD_INPUT_HANDLE.
        ctypes.windll.kernel32.SetStdHandle(-10, ctypes.c_void_p(msvcrt.get_osfhandle(0)))
    return stream


def run_child() -> None:
    """The child's main function."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Solvers print, so the pipe moves out of their way.
    incoming = private_input()
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sending = threading.Lock()

    def listen() -> None:
        try:
            _read(incoming, inbox.put)
        except Exception as error:  # The parent shows the last line printed.
            print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
        finally:
            shutil.rmtree(sys.argv[1], ignore_errors=True)
            _kill(os.getpid())

    def send(message: object) -> None:
        with sending:
            _dump(message, outgoing)

    _started(listen)
    inbox.get()(inbox.get, send)


def _start_watchdog(child_id: int, folder: str) -> subprocess.Popen[bytes] | None:
    """A shell that ends the child once this process is gone, or None where there is no such shell.

    The child's own thread cannot do that while a solver holds the interpreter lock, or while it imports a module.
    """
    if sys.platform != "win32":
        with suppress(OSError):
            return subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, "lotsmith-watchdog", str(child_id), folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"PATH": os.pathsep.join([os.defpath, *os.get_exec_path()])},
                start_new_session=True,
            )
    return None


def _out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """Ctrl-C is for the parent to handle. A solver that it reached would pass off an early stop as its result."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _started(function: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def _dump(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _read(stream: IO[bytes], deliver: Send) -> None:
    with stream, suppress(EOFError, pickle.UnpicklingError):
        while True:
            deliver(pickle.load(stream))


def _with_descendants(process_id: int) -> list[psutil.Process]:
    """The process itself comes last."""
    try:
        process = psutil.Process(process_id)
        return [*process.children(recursive=True), process]
    except psutil.Error:
        return []


def _kill(process_id: int) -> None:
    family = _with_descendants(process_id)
    for process in family if sys.platform == "win32" else family[:-1]:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":
        # The group also holds the children of a process that has died.
        with suppress(OSError):
            os.killpg(process_id, signal.SIGKILL)
