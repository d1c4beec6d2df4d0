"""Holds the architecture page to the source tree."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "lotsmith"
PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
LISTED = re.findall(r"(?m)^\| \**`([\w/.]+)`\** \|", PAGE)


def test_the_packages_are_the_tree():
    packages = [file.parent.relative_to(SOURCE).as_posix() for file in SOURCE.glob("*/**/__init__.py")]
    assert sorted(LISTED) == sorted(packages + [file.name for file in SOURCE.glob("[!_]*.py")])


def test_the_packages_are_in_the_order_of_their_layers():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["importlinter"][
        "contracts"
    ]
    listed = ["lotsmith." + name.removesuffix(".py").replace("/", ".") for name in LISTED]
    for contract in (contract for contract in contracts if contract["type"] == "layers"):
        (container,) = contract["containers"]
        layers = enumerate(contract["layers"])
        depth = {f"{container}.{name}": number for number, layer in layers for name in layer.split(" | ")}
        depths = [depth[name] for name in listed if name in depth]
        assert depths and depths == sorted(depths), container


def test_every_path_exists():
    paths = re.findall(r"`([\w.]+/[\w/.]*)`", PAGE)
    assert paths
    assert [path for path in paths if not (SOURCE / path).exists() and not (ROOT / path).exists()] == []
