"""`lotsmith sweep`: passes its options to `lotsmith.sweep`, and prints and writes the result."""

from typing import Annotated

import typer

from lotsmith.cli import common, study
from lotsmith.options import SolveOptions


def sweep(
    file: common.PlantArgument,
    vary: Annotated[list[str], typer.Option(metavar="NAME=VALUES", help="What to vary, and how. Repeatable.")],
    outputs: study.OutputsOption = None,
    backend: common.BackendOption = "search",
    time_limit: common.TimeLimitOption = 60,
    gap: common.GapOption = 0,
    threads: study.ThreadsOption = 1,
    memory: common.MemoryOption = None,
    seed: common.SeedOption = 0,
    jobs: study.JobsOption = None,
    cluster: study.ClusterOption = None,
    journal: study.JournalOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Solve the plant for every combination of some values, and show their effect.

    A value may also be a percentage of the plant's own. NAME is one of:

      weight.TERM                 weight.backorders=10,100,1000
      buffer[.PRODUCT]            buffer=100,200,400
      min_batch[.CONFIGURATION]   min_batch=30min,1h,4h
      max_batch[.CONFIGURATION]   max_batch=8h,16h,none
      pack[.PRODUCT]              pack.Cap=300,600,none
      changeover[.CONFIGURATION]  changeover=50%,100%
      units[.RESOURCE]            units.crane=1,2
      rate[.PRODUCT]              rate.Cap=90%,500/h
      unit_cost[.PRODUCT]         unit_cost=0.4,0.5
      capacity[.STORE]            capacity=40000,50000
      copies[.TOOL]               copies.Cap=1,2
      yield[.PRODUCT]             yield.Cap=92%,96%  (the yield itself)
      lead_time[.PRODUCT]         lead_time.Painted=1h,2h
      shelf_life[.ITEM]           shelf_life.Milk=2d,3d,none
      batch_cost[.CONFIGURATION]  batch_cost=0,15
      stock[.MATERIAL]            stock.Resin=50%,2000

    rate, unit_cost, min_batch, max_batch and changeover can be for one machine: "rate on Large=90%,110%".

    Examples:
      lotsmith sweep press.plant --vary changeover=50%,75%,100%
      lotsmith sweep shop.plant --vary buffer=150,300 --vary units.crane=1,2 -o sweep.html
    """
    from lotsmith.studies.sweep.study import KEYED_OPTIONS
    from lotsmith.studies.sweep.study import sweep as run_study

    plant = common.load_plant(file)
    study.check_outputs(outputs or (), journal, {file: plant})
    options = SolveOptions.among(locals()).keywords(KEYED_OPTIONS)
    with study.running("sweep", (plant, vary, options), jobs, cluster, journal) as running:
        swept = run_study(plant, vary, **options, **running)
    study.present(swept, outputs or (), as_json)
    if not swept.has_plan:
        raise typer.Exit(common.FAILED)
