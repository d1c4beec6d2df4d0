"""Measures Lotsmith beside its peers, and writes the figures as Markdown. It resumes where it was stopped."""

import argparse
import math
import os
import platform
import re
import sys
from dataclasses import replace
from importlib import metadata
from pathlib import Path

try:
    PACKAGES = ("lotsmith", "numba", "highspy", "pyscipopt", "ortools", "didppy", "linopy", "pulp")
    VERSIONS = {name: metadata.version(name) for name in (*PACKAGES, "matplotlib", "psutil")}
except metadata.PackageNotFoundError as missing:
    sys.exit(f'The benchmark needs {missing.name}. In the checkout, run: pip install ".[benchmark]"')

from benchmarks.bench import Bench, is_named
from benchmarks.factories import factories, grown_factories, listed_factories
from benchmarks.jobs import jobs
from benchmarks.listed import listed_jobs
from benchmarks.replans import steady
from benchmarks.scale import scale
from benchmarks.sections import export, flow, folder, gaps, large, limits, psp, shop, table2, table3
from benchmarks.settings import MODES
from benchmarks.shops import listed_shops, shops
from benchmarks.startup import startup
from lotsmith.search.compilation import prepare

# A section's docstring is its heading.
ORDER = (
    shops,
    factories,
    jobs,
    scale,
    steady,
    table2,
    table3,
    gaps,
    shop,
    large,
    psp,
    flow,
    export,
    limits,
    startup,
    folder,
)
SECTIONS = {section.__name__: section for section in ORDER}


def main() -> int:
    options = _options()
    out = options.out or Path("build", f"benchmark-{options.mode}")
    out.mkdir(parents=True, exist_ok=True)
    prepare(lambda progress: print(progress.message, file=sys.stderr))
    peer_plants = (options.plants or None) if options.peer_plants is None else options.peer_plants
    settings = replace(MODES[options.mode], plants=options.plants, peer_plants=peer_plants)
    if options.limit is not None:
        settings = replace(settings, limit=options.limit, scale_limit=options.limit, jobs_limit=options.limit)
    bench = Bench(settings, out, options.folder, options.again)
    for name in options.only or SECTIONS:
        if paragraphs := list(SECTIONS[name](bench)):
            text = "\n\n".join([f"## {SECTIONS[name].__doc__}", *paragraphs]) + "\n"
            (out / f"{name}.md").write_text(text, encoding="utf-8")
            print(text, flush=True)
    done = [path.read_text(encoding="utf-8") for name in SECTIONS if (path := out / f"{name}.md").exists()]
    (out / "report.md").write_text("\n".join([_hardware(), *done]), encoding="utf-8")
    print(f"Wrote {out / 'report.md'}", file=sys.stderr)
    disagreements = list(bench.disagreements())
    for disagreement in disagreements:
        print(f"Disagreement: {disagreement}", file=sys.stderr)
    return 1 if disagreements else 0


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "mode", choices=MODES, help="a short trial, or the full sizes and limits; see benchmarks/settings.py"
    )
    parser.add_argument(
        "--folder",
        type=Path,
        help="every method runs on the plants in it; its subfolders day, busy, large, psp and jobs feed those "
        "sections, its optima.csv is shown beside them, and its references.csv lists the plants of `shops` "
        "and `factories`",
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument(
        "--plants",
        nargs="*",
        metavar="NAME",
        help="in `shops`, `factories` and `jobs`, run only on these, which may be patterns such as 'care_*'; "
        "without a name, run only CP-SAT; earlier results still show",
    )
    parser.add_argument(
        "--peer-plants", nargs="*", metavar="NAME", help="run CP-SAT on these instead; without a name, on none"
    )
    parser.add_argument(
        "--limit", type=float, metavar="SECONDS", help="replaces the settings `limit`, `scale_limit` and `jobs_limit`"
    )
    parser.add_argument("--out", type=Path, help="where results go (default: build/benchmark-MODE)")
    parser.add_argument("--again", action="store_true", help="measure anew what the results file already holds")
    options = parser.parse_args()
    if options.folder and not any(options.folder.rglob("*.plant")):
        parser.error(f"there are no plants in {options.folder}")
    if options.limit is not None and not 0 < options.limit < math.inf:
        parser.error("--limit must be a number of seconds above 0")
    settings = MODES[options.mode]
    listed = (*listed_shops(settings, options.folder), *listed_factories(settings, options.folder))
    with_peer = [plant.source for plant in (*listed, *listed_jobs(options.folder))]
    grown = [source for sources in grown_factories(settings) for source in sources]
    for chosen, sources in ((options.plants, with_peer + grown), (options.peer_plants, with_peer)):
        for name in chosen or ():
            if not any(is_named(source, [name]) for source in sources):
                parser.error(f"there is no plant '{name}'; choose from {', '.join(dict.fromkeys(map(str, sources)))}")
    return options


def _hardware() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    machine = f"{os.cpu_count()} logical cores of {named[1] if named else platform.machine()}"
    versions = ", ".join(f"{name} {VERSIONS[name]}" for name in PACKAGES)
    return f"Measured on {machine}, with {platform.system()}, Python {platform.python_version()}, {versions}.\n"


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command resumes.")
