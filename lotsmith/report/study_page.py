"""A study as one self-contained page: a verdict, then tables and charts. Every string is shown as plain text."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lotsmith.model.files import replacing
from lotsmith.report.terminal import Cell


@dataclass(frozen=True)
class Table:
    """Numbers are formatted and set to the right; None is a dash."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""


@dataclass(frozen=True)
class Estimate:
    """A value and, if it has one, its confidence interval."""

    value: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Series:
    """One value for each position of the chart; None leaves a gap."""

    name: str
    values: Sequence[Estimate | float | None]


@dataclass(frozen=True)
class Chart:
    """Lines or grouped bars. A line chart whose positions are all numbers places them to scale."""

    title: str
    kind: Literal["line", "bar"]
    positions: Sequence[str | float]
    series: Sequence[Series]
    x_label: str = ""
    y_label: str = ""
    note: str = ""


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
        from lotsmith.report.study_charts import render_study

        return render_study(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        content = self.html().encode(errors="replace")
        with replacing(path) as stream:
            stream.write(content)
