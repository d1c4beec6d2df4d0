"""`lotsmith compare`: passes its options to `lotsmith.compare`, and prints and writes the result."""

from pathlib import Path
from typing import Annotated

import typer

from lotsmith.cli import common, study
from lotsmith.cli.shells import matching
from lotsmith.options import SolveOptions


def compare(
    files: Annotated[list[Path], typer.Argument(metavar="PLANT...", help="The plant files.", readable=False)],
    backends: Annotated[str | None, typer.Option(metavar="A,B", help="The backends; all by default.")] = None,
    formulations: Annotated[str, typer.Option(metavar="A,B", help="Any of flow, paper and printed.")] = "flow",
    outputs: study.OutputsOption = None,
    time_limit: common.TimeLimitOption = 60,
    gap: common.GapOption = 0,
    threads: study.ThreadsOption = 1,
    memory: common.MemoryOption = None,
    seed: common.SeedOption = 0,
    cuts: common.CutsOption = True,
    warm_start: common.WarmStartOption = False,
    jobs: study.JobsOption = None,
    cluster: study.ClusterOption = None,
    journal: study.JournalOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Solve plants on several backends, and say whether they agree.

    A false claim ends in exit status 1. A time-out, a crash or a missing solver is only a labelled row. The cuts share
    their prices with the search, so --no-cuts or the paper formulation is the independent check.

    Examples:
      lotsmith compare first.plant --backends search,highs,scip --formulations flow,paper
      lotsmith compare plants/*.plant --no-cuts --jobs 4 -o solvers.html -o solvers.csv
    """
    from lotsmith.studies.compare.study import KEYED_OPTIONS
    from lotsmith.studies.compare.study import compare as run_study

    plants = {file: common.load_plant(file) for file in dict.fromkeys(matching(files))}
    study.check_outputs(outputs or (), journal, plants)
    options = SolveOptions.among(locals()).keywords(KEYED_OPTIONS)
    with study.running("compare", (plants, backends, formulations, options), jobs, cluster, journal) as running:
        named = {str(file): plant for file, plant in plants.items()}
        comparison = run_study(named, backends, formulations, **options, **running)
    study.present(comparison, outputs or (), as_json)
    if comparison.disagreements:
        raise typer.Exit(common.FAILED)
