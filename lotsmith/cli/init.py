"""`lotsmith init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from lotsmith.cli.common import JsonOption, print_json
from lotsmith.report.terminal import printable
from lotsmith.support.diagnostics import LotsmithError


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The plant file to create.", readable=False)],
    tables: Annotated[bool, typer.Option("--tables", help="Keep products, demand and changeovers in CSV.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented starter plant that solves as it stands.

    No existing file is ever overwritten.

    Examples:
      lotsmith init press.plant
      lotsmith init shop.plant --tables
    """
    from lotsmith.dsl.starter import starter_plant, starter_with_tables

    plant, sheets = starter_with_tables(file.stem) if tables else (starter_plant(), {})
    files = {file: plant} | {file.parent / name: text for name, text in sheets.items()}
    _create(files)
    if as_json:
        print_json({"files": [str(path) for path in files]})
    else:
        print(printable(f"Wrote {', '.join(map(str, files))}"))
        print(printable(f"Next: lotsmith solve {shlex.quote(str(file))}"))


def _create(files: dict[Path, str]) -> None:
    """All of them, or none."""
    created = []
    for path, text in files.items():
        try:
            with path.open("x", encoding="utf-8") as stream:
                created.append(path)
                stream.write(text)
        except (OSError, UnicodeError) as error:
            for made in created:
                made.unlink()
            if os.path.lexists(path):
                raise LotsmithError(
                    f"'{path}' exists already, and init never overwrites; choose another name"
                ) from None
            raise LotsmithError(f"cannot write '{path}': {getattr(error, 'strerror', error)}") from None
