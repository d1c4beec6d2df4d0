import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import lotsmith

FIRST = Path(__file__).parent.parent / "examples" / "first.plant"


def test_every_public_name_resolves_and_no_other():
    assert [getattr(getattr(lotsmith, name), "__name__", "EMPTY") for name in lotsmith.__all__] == lotsmith.__all__
    assert set(lotsmith.__all__) <= set(dir(lotsmith))
    with pytest.raises(AttributeError, match="solv"):
        _ = lotsmith.solv


def test_importing_the_package_imports_only_its_version():
    script = "import sys, lotsmith; print(*(name for name in sys.modules if name.startswith(('lotsmith', 'num'))))"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert sorted(loaded) == ["lotsmith", "lotsmith.support", "lotsmith.support.version"]


def test_a_result_shows_its_chart_in_a_notebook_even_after_pickling():
    result = pickle.loads(pickle.dumps(lotsmith.solve(lotsmith.load(FIRST))))
    assert "svg" in result._repr_html_()
    assert "White" in result._repr_html_()
