"""`lotsmith fmt`: rewrites plant files in the canonical layout, or says which ones would change."""

import os
from pathlib import Path
from typing import Annotated

import typer

from lotsmith.cli.common import BAD_INPUT, FAILED, JsonOption, print_json, show_diagnostics
from lotsmith.cli.shells import matching
from lotsmith.report.terminal import printable
from lotsmith.support.diagnostics import Diagnostic, LotsmithError, PlantError
from lotsmith.support.files import replacing


def fmt(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Plant files.", readable=False)],
    check: Annotated[bool, typer.Option("--check", help="Change nothing; exit with 1 if a file would change.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Rewrite plant files in the canonical layout.

    Comments, meaning and line ends are kept. A file with a syntax error is left untouched.

    Examples:
      lotsmith fmt press.plant
      lotsmith fmt --check *.plant
    """
    changed: list[str] = []
    diagnostics: list[Diagnostic] = []
    for file in matching(files):
        try:
            differs, found = _format(file, write=not check)
        except PlantError as error:
            differs = False
            found = error.diagnostics
        except LotsmithError as error:
            differs = False
            found = (Diagnostic("error", "E001", str(error)),)
        show_diagnostics(found)
        diagnostics += found
        if differs:
            changed.append(str(file))
            if not as_json:
                print(printable(f"{'Would reformat' if check else 'Reformatted'} {file}"))
    if as_json:
        print_json({"changed": changed, "diagnostics": [found.to_dict() for found in diagnostics]})
    if any(found.severity == "error" for found in diagnostics):
        raise typer.Exit(BAD_INPUT)
    if check and changed:
        raise typer.Exit(FAILED)


def _format(file: Path, write: bool) -> tuple[bool, tuple[Diagnostic, ...]]:
    from lotsmith.dsl.formatter import format_source
    from lotsmith.dsl.reading import decoded_text, read_bytes
    from lotsmith.dsl.source import Source

    old = read_bytes(file)
    decoded = decoded_text(old, str(file))
    source = Source(decoded.text, str(file))
    is_crlf = 2 * old.replace(b"\0", b"").count(b"\r\n") > decoded.text.count("\n")  # UTF-16 has zeros between them.
    line_end = "\r\n" if is_crlf else "\n"
    # A code page is only assumed, so converting its bytes could spoil them.
    new = format_source(source).replace("\n", line_end).encode(decoded.encoding if decoded.assumed else "utf-8")
    if write and new != old:
        if not os.access(file, os.W_OK):
            raise LotsmithError(f"cannot write '{file}': it is read-only")
        with replacing(file) as stream:
            stream.write(new)
    return new != old, source.diagnostics()
