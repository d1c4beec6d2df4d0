"""`lotsmith simulate`: passes its options to `lotsmith.simulate`, and prints and writes the result."""

from typing import Annotated, Any

import typer

from lotsmith.cli import common, study
from lotsmith.options import SolveOptions


def simulate(
    file: common.PlantArgument,
    runs: Annotated[int, typer.Option(metavar="N", min=1, max=100_000, help="The days to play.")] = 30,
    noise: Annotated[
        float, typer.Option(metavar="SHARE", help="How far an hour's demand strays: a standard deviation.")
    ] = 0.25,
    scrap: Annotated[
        str, typer.Option(metavar="DURATION", help="Running time lost to scrap after a changeover, on average.")
    ] = "2min",
    every: Annotated[str, typer.Option(metavar="DURATION", help="The interval between replans.")] = "1h",
    batch: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Kanban's standard batch; by default its best.")
    ] = None,
    outputs: study.OutputsOption = None,
    time_limit: common.TimeLimitOption = 5,
    threads: study.ThreadsOption = 1,
    memory: common.MemoryOption = None,
    seed: common.SeedOption = 0,
    jobs: study.JobsOption = None,
    cluster: study.ClusterOption = None,
    journal: study.JournalOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Play the day many times with noise: replanning, the morning's plan and Kanban.

    All three policies meet the same demand and scrap. The time limit is that of each replan; the morning's plan has
    ten times as long.

    Examples:
      lotsmith simulate press.plant
      lotsmith simulate press.plant --runs 50 --every 30min --batch 4h -o policies.html
    """
    from lotsmith.studies.simulate.study import NoMorningPlanError
    from lotsmith.studies.simulate.study import simulate as run_study

    plant = common.load_plant(file)
    study.check_outputs(outputs or (), journal, {file: plant})
    # The journal in the cache is named after these, in this order.
    options: dict[str, Any] = {"noise": noise, "scrap": scrap, "every": every, "batch": batch}
    options |= SolveOptions.among(locals()).keywords(("seed", "time_limit", "threads", "memory"))
    try:
        with study.running("simulate", (plant, options), jobs, cluster, journal) as running:
            days = run_study(plant, runs=runs, **options, **running)
    except NoMorningPlanError as error:
        common.tell(f"error: {error}")
        if as_json:
            common.print_json({"error": str(error)})
        raise typer.Exit(common.FAILED) from None
    study.present(days, outputs or (), as_json)
