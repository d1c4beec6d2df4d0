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


def pytest_collection_finish(session):
    """Compiles the kernels before the whole suite, or any of its solves might be told of a compilation."""
    if not (session.config.option.file_or_dir or session.config.option.collectonly):
        from lotsmith.search.compilation import prepare

        prepare()


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, monkeypatch):
    """Runs a `lotsmith` command line in this process. What a solver's own code prints is captured too."""
    from lotsmith.cli import main

    monkeypatch.setattr("lotsmith.cli.init._compile_meanwhile", lambda: False)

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
