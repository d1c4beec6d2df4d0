"""A study as one self-contained page: a verdict, then tables and charts. Every string is shown as plain text."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lotsmith.report.pages.charts.plot import Chart, Estimate, Plot, Series
from lotsmith.report.text import Cell
from lotsmith.support.files import replacing

__all__ = ["Chart", "Estimate", "Series", "StudyPage", "Table"]


@dataclass(frozen=True)
class Table:
    """Numbers are formatted and set to the right; None is a dash."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    @property
    def numeric_columns(self) -> set[int]:
        return {column for row in self.rows for column, cell in enumerate(row) if not isinstance(cell, str | None)}


@dataclass(frozen=True)
class StudyPage:
    """`findings` are listed under the verdict, and `facts` (label, value) under the title."""

    title: str
    verdict: str
    sections: Sequence[Table | Chart]
    tone: Literal["good", "bad", "neutral"] = "neutral"
    findings: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()

    def html(self) -> str:
        from lotsmith.report.pages.templating import render

        sections = [(section, Plot(section) if isinstance(section, Chart) else None) for section in self.sections]
        return render("study.html.j2", title=self.title, page=self, sections=sections)

    def write(self, path: str | os.PathLike[str]) -> None:
        content = self.html().encode()
        with replacing(path) as stream:
            stream.write(content)
