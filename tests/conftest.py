import json
import signal
import sys
from dataclasses import dataclass
from importlib.util import find_spec

import pytest

# A shell has its background jobs ignore Ctrl-C, and so would every process that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cplex") and not find_spec("cplex"):
        pytest.skip("CPLEX is not installed")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd):
    """Runs a `lotsmith` command line in this process. What a solver's own code prints is captured too."""
    from lotsmith.cli import main

    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        return Run(status, *capfd.readouterr())

    return run


@pytest.fixture(autouse=True)
def journals(tmp_path, monkeypatch):
    """The folder of the journals that no option names."""
    monkeypatch.setenv("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "lotsmith" / "journals"
