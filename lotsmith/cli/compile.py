"""`lotsmith compile`: builds a plant's integer program, and writes it for a solver or as a page to read."""

from pathlib import Path
from typing import Annotated

import typer

from lotsmith.cli import common
from lotsmith.cli.saving import save_all
from lotsmith.model.plan.outcome import Listener, Progress
from lotsmith.report.terminal import counted, printable
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.files import check_writable

ENDINGS = (".lp", ".mps", ".lp.gz", ".mps.gz", ".md")


def compile(
    file: common.PlantArgument,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write .lp or .mps, also with .gz, or .md for a person. Repeatable.",
            readable=False,
        ),
    ] = None,
    formulation: common.FormulationOption = "flow",
    cuts: common.CutsOption = True,
    level: Annotated[
        int, typer.Option(metavar="N", help="The ranked level to write; earlier ones are held at their optima.")
    ] = 1,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="Time to prove the earlier levels.")] = 60,
    as_json: common.JsonOption = False,
) -> None:
    """Write the integer program for any solver.

    Without -o, only its size is printed. `lotsmith verify` reads the solver's solution back.

    Examples:
      lotsmith compile press.plant -o model.lp
      lotsmith compile press.plant --formulation paper -o model.mps.gz -o model.md
    """
    from lotsmith.compiling import model

    outputs = outputs or []
    for path in outputs:
        if not path.name.lower().endswith(ENDINGS):
            raise LotsmithError(f"cannot write '{path}': its name must end in {' or '.join(ENDINGS)}")
        check_writable(path)
    common.refuse_overwriting(outputs, [file])
    plant = common.load_plant(file)
    compiled = model.compile(
        plant,
        formulation,
        cuts=cuts,
        level=level,
        time_limit=time_limit,
        progress=Listener(_tell_message, wants_plans=False),
    )

    def write(path: Path) -> None:
        if path.suffix.lower() == ".md":
            from lotsmith.compiling.model_text import write_model_text

            write_model_text(plant, compiled, path)
        else:
            compiled.write(path)

    failures = save_all(outputs, write)
    if as_json:
        document = {**compiled.to_dict(), "diagnostics": [found.to_dict() for found in plant.diagnostics]}
        common.print_json(document | ({"error": "\n".join(failures)} if failures else {}))
    else:
        sizes = (
            counted(compiled.columns, "column"),
            counted(compiled.rows, "row"),
            counted(compiled.nonzeros, "nonzero"),
        )
        cut_rows = f" ({compiled.cuts} of the rows are cuts)" if compiled.cuts else ""
        print(*map(printable, compiled.notes), ", ".join(sizes) + cut_rows, sep="\n")
    if failures:
        raise typer.Exit(common.BAD_INPUT)


def _tell_message(progress: Progress) -> None:
    if progress.message:
        common.tell(progress.message)
