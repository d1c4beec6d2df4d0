"""Holds the architecture page to the source tree, and the source to its layers where `lint-imports` cannot see."""

import ast
import re
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "lotsmith"
PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
LISTED = re.findall(r"(?m)^\| \**`([\w/.]+)`\** \|", PAGE)
CONTRACTS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["importlinter"]["contracts"]
# For each package that has layers, the depth of its members.
DEPTHS = {
    container: {name: depth for depth, layer in enumerate(contract["layers"]) for name in layer.split(" | ")}
    for contract in CONTRACTS
    if contract["type"] == "layers"
    for container in contract["containers"]
}
# It imports a solver's own package, whose name it has in a table.
MAY_IMPORT_BY_VARIABLE = {"lotsmith.backends.cvxpy"}


def test_the_packages_are_the_tree():
    packages = [file.parent.relative_to(SOURCE).as_posix() for file in SOURCE.glob("*/**/__init__.py")]
    assert sorted(LISTED) == sorted(packages + [file.name for file in SOURCE.glob("[!_]*.py")])


def test_the_packages_are_in_the_order_of_their_layers():
    listed = ["lotsmith." + name.removesuffix(".py").replace("/", ".") for name in LISTED]
    for container, members in DEPTHS.items():
        depth = {f"{container}.{name}": number for name, number in members.items()}
        depths = [depth[name] for name in listed if name in depth]
        assert depths and depths == sorted(depths), container


def test_every_path_exists():
    paths = re.findall(r"`([\w.]+/[\w/.]*)`", PAGE)
    assert paths
    assert [path for path in paths if not (SOURCE / path).exists() and not (ROOT / path).exists()] == []


def goes_upward(importer, imported):
    """Whether the layers forbid it. A `*` in the imported name stands for any member of its package."""
    own, other = importer.split("."), imported.split(".")
    for place in range(1, min(len(own), len(other))):
        if own[place] != other[place]:
            depth = DEPTHS.get(".".join(own[:place]), {})
            if own[place] not in depth:
                return False
            if other[place] == "*":
                return True
            return other[place] in depth and depth[other[place]] <= depth[own[place]]
    return imported == "lotsmith" != importer


def text_of(node, known):
    """A string as far as the source tells it, with `*` for the rest."""
    match node:
        case ast.Constant(str(text)):
            return text
        case ast.JoinedStr(parts):
            return "".join(text_of(part, known) for part in parts)
        case ast.BinOp(left, ast.Add(), right):
            return text_of(left, known) + text_of(right, known)
        case ast.FormattedValue(value):
            return text_of(value, known)
        case ast.Name(name):
            return known.get(name, "*")
    return "*"


def imports_by_string(tree, module, package):
    """The names given to an import function, and those in any other string, such as a child process's code."""
    known = {"__name__": module, "__package__": package}
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            name, *anchor = (text_of(each, known) for each in [*node.args, *(k.value for k in node.keywords)])
            name = resolve_name(name, anchor[0]) if name.startswith(".") else name
            if name.startswith("*") and module not in MAY_IMPORT_BY_VARIABLE:
                yield "lotsmith.*"
            elif name.partition(".")[0] == "lotsmith":
                yield name
        elif isinstance(node, ast.Constant | ast.JoinedStr) and node not in docstrings:
            yield from re.findall(r"\blotsmith(?:\.[\w*]+)+", text_of(node, known))


def patches(tree):
    """What the code assigns or deletes inside something that it has imported from Lotsmith, or in `sys.modules`."""
    ours = {"sys.modules"}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("lotsmith")):
            ours |= {alias.asname or alias.name for alias in node.names}
        elif isinstance(node, ast.Import):
            ours |= {alias.asname or "lotsmith" for alias in node.names if alias.name.startswith("lotsmith")}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            owner = ast.unparse(node.value)
        elif isinstance(node, ast.Call) and re.search(r"(set|del)attr(__)?$", ast.unparse(node.func)):
            owner = ast.unparse(node.args[0])
        else:
            continue
        if any(re.match(rf"(vars\()?{re.escape(name)}\b", owner) for name in ours):
            yield ast.unparse(node)


def ways_around_the_layers(path, source):
    module = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
    tree = ast.parse(source)
    imported = imports_by_string(tree, module, ".".join(path.parent.parts))
    return [*(name for name in imported if goes_upward(module, name)), *patches(tree)]


def test_nothing_is_imported_upward_by_string_and_nothing_is_patched():
    files = {file.relative_to(ROOT): file.read_text(encoding="utf-8") for file in SOURCE.rglob("*.py")}
    assert [(str(path), way) for path in files for way in ways_around_the_layers(path, files[path])] == []


@pytest.mark.parametrize(
    ("path", "source", "is_allowed"),
    [
        ("model/plan/result.py", 'import_module("lotsmith.report.lists.frames")', False),
        ("model/plant/text.py", 'importlib.import_module("..plan", __package__)', False),
        ("model/plan/result.py", '__import__("lotsmith").solve', False),
        ("model/plan/result.py", 'import_module("lotsmith." + name)', False),
        ("model/plan/result.py", "import_module(name)", False),
        ("jobs/job.py", 'run([python, "-c", "import lotsmith.explain"])', False),
        ("__init__.py", "from lotsmith.result import Result\nResult.frames = frames", False),
        ("solving.py", 'from lotsmith import result\nsetattr(result.Result, "frames", frames)', False),
        ("solving.py", 'sys.modules["lotsmith.result"].Result = Other', False),
        ("solving.py", 'import_module("lotsmith.search.control")', True),
        ("tables/__init__.py", 'import_module(f"{__name__}.{name}")', True),
        ("cli/app.py", 'import_module(f"lotsmith.cli.{name}")', True),
    ],
)
def test_a_way_around_the_layers_is_seen(path, source, is_allowed):
    assert (not ways_around_the_layers(Path("lotsmith", path), source)) == is_allowed
