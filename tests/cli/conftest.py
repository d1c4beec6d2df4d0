import shutil
from pathlib import Path

import pytest


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """The working folder becomes a copy of the examples."""
    shutil.copytree(Path(__file__).parents[2] / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
