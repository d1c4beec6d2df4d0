import pytest


@pytest.fixture(autouse=True)
def journals(tmp_path, monkeypatch):
    """The folder of the journals that no option names."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "lotsmith" / "journals"
