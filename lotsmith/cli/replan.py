"""`lotsmith replan`: passes its options to `lotsmith.replan`, and prints the new plan and its changes."""

from pathlib import Path
from typing import Annotated

import typer

from lotsmith.cli import common
from lotsmith.cli.progress import solve_progress


def replan(
    file: common.PlantArgument,
    previous: Annotated[
        Path, typer.Option(metavar="FILE", help="The plan in force, in any format that verify reads.", readable=False)
    ],
    now: Annotated[str, typer.Option(metavar="TIME", help='08:35, "2026-03-02 08:35", or +30min since that plan.')],
    stock: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of items and counted stock.", readable=False)
    ] = None,
    stock_clauses: Annotated[
        str, typer.Option(metavar="CLAUSES", help='How to read that table: "sheet Monday ignoring unknown".')
    ] = "",
    machine: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE", help='What a machine really does: "Press: run Lid since 07:15". Repeatable.'),
    ] = None,
    machines: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of machines and their real states.", readable=False)
    ] = None,
    tool: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE", help='A tool that is away or back: "Front: away until Thu 06:00". Repeatable.'),
    ] = None,
    horizon_of: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For a CSV file: the JSON or workbook written with it.", readable=False),
    ] = None,
    freeze: Annotated[str, typer.Option(metavar="DURATION", help="Keep the old plan for this long from now.")] = "0",
    release: Annotated[
        str, typer.Option(metavar="DURATION", help="Keep the batches that begin within this time until they are run.")
    ] = "0",
    withdraw: Annotated[
        list[str] | None, typer.Option(metavar="MACHINE", help="Take back a machine's released batches. Repeatable.")
    ] = None,
    change_cost: Annotated[
        float | None, typer.Option(metavar="COST", help="What it costs to add, drop or resize a batch of the old plan.")
    ] = None,
    change_rank: Annotated[
        int | None, typer.Option(metavar="N", help="Make the fewest such changes goal number N of the objective.")
    ] = None,
    outputs: common.PlanOutputsOption = None,
    backend: common.BackendOption = "search",
    time_limit: common.TimeLimitOption = 60,
    gap: common.GapOption = 0,
    threads: common.ThreadsOption = None,
    memory: common.MemoryOption = None,
    seed: common.SeedOption = 0,
    shifts: common.ShiftsOption = None,
    full: common.FullOption = False,
    as_json: common.JsonOption = False,
) -> None:
    """Move the horizon to now, plan again, and say what changed.

    Machines and stock are where the previous plan has brought them, unless you say otherwise. The old plan stands
    unless another is better. The JSON output serves as the next --previous, and may replace this one.

    Examples:
      lotsmith replan press.plant --previous plan.json --now 08:35 -o plan.json
      lotsmith replan press.plant --previous plan.json --now 08:35 --stock counted.csv --freeze 30min
      lotsmith replan shop.plant --previous plan.json --now 14:00 --release 8h --change-cost 50
      lotsmith replan press.plant --previous plan.json --now 08:35 --machine "Press: down until 10:30"
    """
    from lotsmith.cli.solve import present
    from lotsmith.replanning.replan import replan as plan_again

    plant = common.load_plant(file)
    common.check_plan_outputs(outputs or (), plant, file)
    common.refuse_overwriting(outputs or (), [table for table in (stock, machines) if table])
    with solve_progress() as progress:
        replanned = plan_again(
            plant,
            previous,
            now,
            stock=stock,
            stock_clauses=stock_clauses,
            machines=machine or (),
            machine_table=machines,
            tools=tool or (),
            freeze=freeze,
            release=release,
            withdraw=withdraw or (),
            change_cost=change_cost,
            change_rank=change_rank,
            horizon_of=horizon_of,
            backend=backend,
            time_limit=time_limit,
            gap=gap,
            threads=threads,
            memory=memory,
            seed=seed,
            progress=progress,
        )
    common.show_diagnostics(replanned.remarks)
    in_force = [path for path in (previous, horizon_of) if path]
    present(replanned.result, outputs or (), as_json, full=full, shifts=shifts, in_force=in_force)
    if not as_json:
        print(f"\n{replanned.describe_changes()}")
