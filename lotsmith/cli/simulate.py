"""`lotsmith simulate`."""

from fractions import Fraction
from typing import Annotated

import typer

from lotsmith.cli import common, study
from lotsmith.model.plant import Time
from lotsmith.model.plant.durations import seconds_of, whole_slots
from lotsmith.support.diagnostics import LotsmithError

MOST_NOISE = 2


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
    from lotsmith.studies.simulate.day import Draws
    from lotsmith.studies.simulate.study import NoMorningPlanError
    from lotsmith.studies.simulate.study import simulate as run_study

    if not 0 <= noise <= MOST_NOISE:
        raise LotsmithError(f"--noise must be from 0 to {MOST_NOISE}, such as 0.25 for 25%")
    plant = common.load_plant(file)
    study.check_outputs(outputs or (), journal, {file: plant})
    draws = Draws(seed, 0, noise, Fraction(seconds_of(scrap, plant.time, "--scrap")) / plant.time.slot_seconds)
    interval = _slots(every, plant.time, "--every")
    standard = None if batch is None else _slots(batch, plant.time, "--batch")
    options = {"time_limit": time_limit, "threads": threads, "memory": memory, "seed": seed}
    try:
        with study.running("simulate", (plant, draws, interval, standard, options), jobs, cluster, journal) as runner:
            days = run_study(plant, draws, runs=runs, every=interval, batch=standard, options=options, runner=runner)
    except NoMorningPlanError as error:
        common.tell(f"error: {error}")
        if as_json:
            common.print_json({"error": str(error)})
        raise typer.Exit(common.FAILED) from None
    study.present(days, outputs or (), as_json)


def _slots(text: str, time: Time, option: str) -> int:
    if not (slots := whole_slots(seconds_of(text, time, option), time)):
        raise LotsmithError(f"{option} must be above 0")
    return slots
