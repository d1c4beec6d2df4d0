"""Finds backends by name: the built-in ones, and those of the entry-point group `lotsmith.backends`."""

import difflib
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any

from lotsmith.backends.protocol import Backend, NotInstalledError
from lotsmith.support.diagnostics import LotsmithError

GROUP = "lotsmith.backends"
SEARCH = "search"
_BUILT_IN = {
    name: metadata.EntryPoint(name, f"lotsmith.backends.{name}:BACKEND", GROUP)
    for name in ("highs", "scip", "cplex", "cvxpy")
}


@dataclass(frozen=True)
class BackendInfo:
    """A backend as `lotsmith backends` lists it. `problem` says why it is not available."""

    name: str
    available: bool
    version: str | None = None
    size_limit: str | None = None
    install: str | None = None
    problem: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def names() -> tuple[str, ...]:
    return (SEARCH, *_entry_points())


def describe(name: str) -> BackendInfo:
    """Never raises for a missing or broken backend."""
    if name == SEARCH:
        return BackendInfo(name, True, _version("lotsmith"))
    try:
        backend = _load(name)
        if (version := _version(backend.package)) is None and backend.package:
            return BackendInfo(name, False, install=_install_command(backend), problem="not installed")
        return BackendInfo(name, True, version, backend.size_limit())
    except (LotsmithError, ImportError) as error:
        return BackendInfo(name, False, problem=str(error))


def find(name: str) -> tuple[Backend, str | None]:
    """The ILP backend that a name such as `highs` or `cvxpy:SCIP` stands for, and its variant."""
    backend = _load(name)
    family, colon, variant = name.partition(":")
    if colon and not (backend.has_variants and variant):
        raise LotsmithError(f"unknown backend '{name}'; did you mean '{family}'?")
    if backend.package and _version(backend.package) is None:
        raise NotInstalledError(f"the backend '{name}' is not installed; to get it, run: {_install_command(backend)}")
    return backend, variant or None


def _entry_points() -> dict[str, metadata.EntryPoint]:
    found = dict(_BUILT_IN)
    for entry in sorted(metadata.entry_points(group=GROUP), key=lambda entry: entry.name):
        if entry.name != SEARCH:
            found.setdefault(entry.name, entry)
    return found


def _load(name: str) -> Backend:
    family = name.partition(":")[0]
    if (entry := _BUILT_IN.get(family) or _entry_points().get(family)) is None:
        close = difflib.get_close_matches(family.lower(), names(), n=1)
        advice = f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names())}"
        raise LotsmithError(f"unknown backend '{name}'; {advice}")
    try:
        backend = entry.load()
    except Exception as error:  # Another package's code may fail in any way.
        raise NotInstalledError(f"the backend '{family}' cannot be loaded from {entry.value}: {error}") from error
    if not isinstance(backend, Backend):
        raise LotsmithError(f"the backend '{family}' is broken: {entry.value} is not a Backend")
    return backend


def _version(package: str | None) -> str | None:
    try:
        return metadata.version(package) if package else None
    except metadata.PackageNotFoundError:
        return None


def _install_command(backend: Backend) -> str:
    return backend.install or f"pip install {backend.package}"
