"""`lotsmith init`: writes a plant and its tables to start from."""

import datetime as dt
import os
import re
from pathlib import Path
from typing import Annotated

import typer

from lotsmith.cli.common import JsonOption, print_json, tell
from lotsmith.cli.shells import quoted
from lotsmith.report.terminal import printable
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.files import replacing

_DEFAULT = Path("shop.plant")


def init(
    file: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="The plant file to create.", readable=False)
    ] = _DEFAULT,
    simple: Annotated[bool, typer.Option("--simple", help="One press for one shift, in a single file.")] = False,
    tables: Annotated[bool, typer.Option("--tables", help="That same press, with its data in CSV files.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite files that exist.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Start a project that solves as it stands.

    It has a commented plant for the coming week, and workbooks of parts and orders to overwrite with your own.

    Examples:
      lotsmith init
      lotsmith init molding.plant
      lotsmith init press.plant --simple
    """
    from lotsmith.dsl.project import project_files
    from lotsmith.dsl.starter import starter_plant, starter_with_tables

    file = file / _DEFAULT if os.path.isdir(file) else file
    if tables:
        plant, texts = starter_with_tables(file.stem)
        sheets = {name: text.encode() for name, text in texts.items()}
    else:
        plant, sheets = (starter_plant(), {}) if simple else project_files(file.stem, dt.date.today())
    if re.search("[\0-\x1f\ud800-\udfff]", file.stem):
        raise LotsmithError(f"cannot write {str(file)!r}: its name holds a character that cannot be printed")
    files = {file: plant.encode()} | {file.parent / name: data for name, data in sheets.items()}
    (_overwrite if force else _create)(files)
    if as_json:
        print_json({"files": [str(path) for path in files]})
    else:
        print(printable(f"Wrote {', '.join(map(str, files))}"))
        print(printable(f"Next: lotsmith solve {quoted(str(file))}"))
    if _compile_meanwhile():
        tell("The search is being compiled in the background, for under a minute, so that your first solve waits less.")


def _compile_meanwhile() -> bool:
    from lotsmith.search.compilation.background import compile_in_background

    return compile_in_background()


def _overwrite(files: dict[Path, bytes]) -> None:
    for path, data in files.items():
        with replacing(path) as stream:
            stream.write(data)


def _create(files: dict[Path, bytes]) -> None:
    """All of them, or none."""
    created = []
    for path, data in files.items():
        try:
            with path.open("xb") as stream:
                created.append(path)
                stream.write(data)
        except (OSError, UnicodeError) as error:
            for made in created:
                made.unlink()
            if os.path.lexists(path):
                advice = "choose another name, or add --force"
                raise LotsmithError(f"'{path}' exists already, and init never overwrites unasked; {advice}") from None
            raise LotsmithError(f"cannot write '{path}': {getattr(error, 'strerror', error)}") from None
