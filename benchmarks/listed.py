"""The plants that a folder's references.csv and optima.csv list."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from benchmarks.run import Source

# The statements that give a product components. Looking for them saves loading every plant.
_BILL = re.compile(r"^[^#\n]*\b(consumes\s*:|bill\s+from\b)", re.MULTILINE)


@dataclass(frozen=True)
class Listed:
    """A plant, with what the folder says of it."""

    source: Source
    folder: str = ""
    reference: float | None = None
    bound: float | None = None
    published: float | None = None
    company: float | None = None


def listed_in(folder: Path | None, *, with_stages: bool) -> list[Listed]:
    """Those that have stages, or those that have none."""
    if folder is None or not (listing := folder / "references.csv").exists():
        return []
    found = []
    for line in csv.DictReader(listing.read_text(encoding="utf-8").splitlines()):
        path = (folder / line["plant"]).resolve()
        known = (float(line[key]) if line.get(key) else None for key in ("reference", "bound", "published", "company"))
        if _has_stages(path) == with_stages:
            found.append(Listed(Source(file=str(path)), path.parent.name, *known))
    return found


def listed_jobs(folder: Path | None) -> list[Listed]:
    """The plants in `jobs/`, in the sequence of optima.csv and with its value as their reference. Others come last."""
    if folder is None:
        return []
    listing = folder / "optima.csv"
    lines = csv.DictReader(listing.read_text(encoding="utf-8").splitlines() if listing.exists() else [])
    optima = {folder / line["plant"]: line["objective"] for line in lines}
    present = sorted(folder.glob("jobs/*.plant"))
    paths = dict.fromkeys(path for path in (*optima, *present) if path in present)
    return [
        Listed(Source(file=str(path.resolve())), "jobs", float(optima[path]) if optima.get(path) else None)
        for path in paths
    ]


def _has_stages(path: Path) -> bool:
    """A missing file counts as a shop, whose run then reports it."""
    return path.exists() and bool(_BILL.search(path.read_text(encoding="utf-8", errors="replace")))
