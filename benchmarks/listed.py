"""The plants that a folder's references.csv lists."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from benchmarks.run import Source

# The statements that give a product components. Looking for them saves loading every plant.
_BILL = re.compile(r"^[^#\n]*\b(consumes\s*:|bill\s+from\b)", re.MULTILINE)


@dataclass(frozen=True)
class Listed:
    """A plant, with what references.csv says of it."""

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


def _has_stages(path: Path) -> bool:
    """A missing file counts as a shop, whose run then reports it."""
    return path.exists() and bool(_BILL.search(path.read_text(encoding="utf-8", errors="replace")))
