"""A kernel's key covers the files that it can draw on, and no others."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import lotsmith
from lotsmith.search.jit.sources import drawn_on

PACKAGE = Path(lotsmith.__file__).parent
FILES = {str(file) for file in PACKAGE.rglob("*.py")}


@pytest.mark.parametrize(
    ("text", "files"),
    [
        ("import math\nfrom beside import other", ""),
        ("from shop.rules.limits import MOST", "rules/limits.py rates.py"),
        ("from shop.rules import limits as most", "rules/__init__.py rules/limits.py rates.py"),
        ("from shop.rules import (  # (all)\n    NAME,\n    limits,\n)", "rules/__init__.py rules/limits.py rates.py"),
        ("import math, shop.rates", "__init__.py rates.py"),
        ("from . import rates", "__init__.py rates.py"),
        ("def late():\n    from .rates import RATE", "rates.py"),
        ("# from shop.rates import RATE", ""),
    ],
)
def test_imports_are_followed_within_the_package(text, files, tmp_path):
    shop = tmp_path / "shop"
    (shop / "rules").mkdir(parents=True)
    for name in ("__init__.py", "unused.py", "rules/__init__.py", "../beside.py"):
        (shop / name).touch()
    (shop / "rules/limits.py").write_text("from ..rates import RATE")
    (shop / "rates.py").write_text("from shop.kernels import total")
    (shop / "kernels.py").write_text(text)
    assert drawn_on(shop / "kernels.py") == {shop / name for name in ("kernels.py", *files.split())}


def imported_by(file):
    """The files of Lotsmith that Python's own parser finds a file to import."""
    package = ".".join(file.relative_to(PACKAGE.parent).parent.parts)
    modules = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            modules += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    paths = [PACKAGE.parent.joinpath(*module.split(".")) for module in modules if module.startswith("lotsmith")]
    # The comparison of names is exact, also where the file system ignores case.
    candidates = {str(each) for path in paths for each in (path.with_suffix(".py"), path / "__init__.py")}
    return candidates & FILES


def test_no_import_of_the_search_is_missed():
    for file in drawn_on(PACKAGE / "search/compilation/whole.py"):
        assert imported_by(file) <= set(map(str, drawn_on(file))), file


def test_the_marker_draws_on_every_kernel():
    kernels = {file for file in PACKAGE.rglob("*.py") if b"\n@kernel" in file.read_bytes()}
    assert len(kernels) > 5
    assert kernels <= drawn_on(PACKAGE / "search/compilation/whole.py")
