"""Writes a result in the format that a file's name asks for. Each format is imported when it is first used."""

import json
import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lotsmith.report.old_plans import keep_old_plan
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.files import check_writable, replacing

if TYPE_CHECKING:
    from lotsmith.model.plan.result import ResultData

RESULT_SUFFIXES = (".json", ".csv", ".xlsx", ".html")


def check_output_path(path: str | os.PathLike[str], suffixes: Sequence[str] = RESULT_SUFFIXES) -> None:
    """Refuses a file that could not be written, so that no solve is spent on it."""
    if Path(path).suffix.lower() not in suffixes:
        raise LotsmithError(f"cannot write '{os.fspath(path)}': its name must end in {' or '.join(suffixes)}")
    check_writable(path)


def write_result(result: "ResultData", path: str | os.PathLike[str], *, shifts: str | None = None) -> None:
    """Writes a result to a file, which is replaced in one step.

    If the file holds a plan, and the result has none or one that breaks a rule, the file is first copied: plan.json
    to plan-kept.json. A warning on the logger "lotsmith" says so.

    Args:
        result: What to write.
        path: Its suffix chooses the format: .json, .csv, .xlsx or .html.
        shifts: When the dispatch list's shifts begin, such as "06:00, 18:00" or "Early 06:00, Late 14:00".
            By default that follows from each machine's calendar.

    Raises:
        LotsmithError: The file cannot be written, or `shifts` cannot be read.
    """
    write_keeping_old_plan(result, Path(path), shifts, logging.getLogger("lotsmith").warning)


def write_keeping_old_plan(result: "ResultData", path: Path, shifts: str | None, tell: Callable[[str], None]) -> None:
    """Does what `write_result` says, and tells where an old plan was kept."""
    check_output_path(path)
    content = _content(result, path.suffix.lower(), shifts)
    if kept := keep_old_plan(path, result):
        tell(f"There is no new valid plan, so the plan in {path} was kept as {kept}")
    with replacing(path) as stream:
        stream.write(content)


def _content(result: "ResultData", suffix: str, shifts: str | None) -> bytes:
    if suffix == ".json":
        return f"{json.dumps(result.to_dict(), indent=2, allow_nan=False)}\n".encode()
    if suffix == ".html":
        from lotsmith.report.pages.plan import plan_page

        return plan_page(result, shifts).encode()
    if suffix == ".xlsx":
        from lotsmith.report.workbook import plan_workbook

        return plan_workbook(result, shifts)
    from lotsmith.report.plan_tables.writing import plan_csv

    return plan_csv(result)
