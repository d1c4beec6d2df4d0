"""Writes a program to an LP or MPS file, zipped or not, as the file's name asks."""

import gzip
import os
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from lotsmith.backends import lp, mps
from lotsmith.ilp.program import Program
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.files import replacing

_FORMATS = {".lp": lp.text, ".mps": mps.text}


def check_model_path(path: str | os.PathLike[str]) -> str:
    """The format's suffix, for a name that has one."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix not in _FORMATS:
        raise LotsmithError(
            f"cannot tell the format of '{os.fspath(path)}'; end its name in .lp, .mps, .lp.gz or .mps.gz"
        )
    return suffix


def write_program(program: Program, path: str | os.PathLike[str], comments: Sequence[str] = ()) -> None:
    text = _FORMATS[check_model_path(path)]
    zipped = os.fspath(path).lower().endswith(".gz")
    with (
        replacing(path) as file,
        # Neither a name nor a time goes into the header, so that the bytes are the same each time.
        gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) if zipped else nullcontext(file) as stream,
    ):
        stream.writelines(text(program, comments))
