"""Keeps the plan in a file that is about to be replaced by a result without a valid one."""

import json
import os
from contextlib import closing
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING

from lotsmith.support.files import copy_file, free_name

if TYPE_CHECKING:
    from lotsmith.model.plan.result import ResultData


class Holds(IntEnum):
    """What a result or a file holds, from least to most."""

    NO_PLAN = 0
    BROKEN_PLAN = 1
    PLAN = 2


def held_by(result: "ResultData") -> Holds:
    return _holds(bool(result.schedule), bool(result.violations))


def keep_old_plan(path: Path, result: "ResultData") -> Path | None:
    """Copies plan.json to plan-kept.json if it holds more than the result does. Returns the copy."""
    if held_by(result) == Holds.PLAN or not path.is_file() or _held_in(path) <= held_by(result):
        return None
    kept = path.with_stem(f"{path.stem}-kept")
    if os.path.lexists(kept):
        kept = free_name(kept.parent, kept.name)
    copy_file(path, kept)
    return kept


def _holds(has_plan: bool, is_broken: bool = False) -> Holds:
    if not has_plan:
        return Holds.NO_PLAN
    return Holds.BROKEN_PLAN if is_broken else Holds.PLAN


def _held_in(path: Path) -> Holds:
    """A file that cannot be understood may be a plan with a slip in it, so it counts as one."""
    read = {".json": _in_json, ".html": _in_page, ".csv": _in_csv, ".xlsx": _in_workbook}[path.suffix.lower()]
    try:
        return read(path) if path.stat().st_size else Holds.NO_PLAN
    except Exception:  # A damaged workbook fails in many ways.
        return Holds.PLAN


def _in_json(path: Path) -> Holds:
    document = json.loads(path.read_bytes())
    return _holds(bool(document.get("schedule")), bool(document.get("violations")))


def _in_page(path: Path) -> Holds:
    page = path.read_bytes()
    return _holds(b'<section id="schedule">' in page, b"<strong>This plan breaks" in page)


def _in_csv(path: Path) -> Holds:
    """Without a plan, a table has only its header."""
    return _holds(len(path.read_bytes().strip().splitlines()) > 1)


def _in_workbook(path: Path) -> Holds:
    from openpyxl import load_workbook

    with path.open("rb") as stream, closing(load_workbook(stream, read_only=True)) as workbook:
        return _holds(len(workbook.worksheets) > 1 or workbook.worksheets[0].max_row != 1)
