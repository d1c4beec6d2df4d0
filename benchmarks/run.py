"""One measurement: what to run, and what came of it."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from benchmarks.settings import MEMORY_MB
from lotsmith.model.plan.result import relative_gap
from lotsmith.studies.generate.paper import generate
from lotsmith.studies.generate.week import generate_week
from lotsmith.studies.generate.year import generate_year

METHODS = {
    "search": "Lotsmith search",
    "flow:highs": "flow, HiGHS",
    "flow:scip": "flow, SCIP",
    "paper:highs": "paper, HiGHS",
    "paper:scip": "paper, SCIP",
    "cpsat": "CP-SAT",
    "didppy": "DIDPPy",
}
# For whole shops and factories: `solve` with no option but its threads, and CP-SAT on an interval model.
DEFAULT_SOLVE, INTERVALS = "default", "intervals"
# CP-SAT on a model of weighted tardiness.
JOB_MODEL = "jobs"


@dataclass(frozen=True)
class Source:
    """A plant: a file, a process plant if it has `lines`, a molder's if it has `weeks`, or else one of the paper's."""

    products: int = 0
    slots: int = 0
    seed: int = 0
    machines: int = 1
    cranes: int = 0
    load: float | None = None
    file: str | None = None
    weeks: int = 0
    slot_minutes: int = 15
    tools: bool = True  # Without them, a molder's part may run on several presses at once.
    any_press: bool = False  # Every part of a molder fits every press.
    staged: bool = False  # A molder also paints and assembles.
    lines: int = 0  # Packing lines.

    def text(self) -> str:
        if self.lines:
            return generate_year(self.lines, self.seed, products=self.products, weeks=self.weeks)
        if self.weeks:
            text = generate_week(
                self.machines,
                self.seed,
                products=self.products,
                weeks=self.weeks,
                slot_minutes=self.slot_minutes,
                staged=self.staged,
            )
            if self.any_press:
                presses = ", ".join(f"Press{number + 1}" for number in range(self.machines))
                text = re.sub(r"machine: .*", f"machine: {presses}", text)
            return text if self.tools else text.replace("tools mold\n", "")
        return generate(self.products, self.slots, self.seed, self.machines, self.cranes, self.load)

    def __str__(self) -> str:
        if self.file:
            return Path(self.file).stem
        if self.lines:
            return f"process_{self.lines}x{self.products}_{self.weeks}w"
        if self.weeks:
            variant = "_staged" * self.staged + "_no_tools" * (not self.tools) + "_any_press" * self.any_press
            return f"molder_{self.machines}x{self.products}_{self.weeks}w{variant}"
        shop = f"{self.machines} presses × " if self.machines > 1 else ""
        cranes = f", cranes {self.cranes}" if self.cranes else ""
        load = f", load {self.load}" if self.load else ""
        return f"{shop}{self.products} × {self.slots}{cranes}{load}, seed {self.seed}"


@dataclass(frozen=True)
class Run:
    source: Source
    method: str  # One of METHODS, DEFAULT_SOLVE, INTERVALS, JOB_MODEL, or `export:` and a tool.
    limit: float
    threads: int = 1
    memory_mb: int = MEMORY_MB

    @property
    def key(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_key(cls, key: str) -> "Run":
        fields = json.loads(key)
        return cls(**{**fields, "source": Source(**fields["source"])})


# Seconds, the best plan's value and the bound.
Point = tuple[float, float | None, float | None]
Report = Callable[[float | None, float | None], None]


@dataclass(frozen=True)
class Row:
    """The objective is the checker's. `status` may also be `refused`, `crashed`, `overran` or `out of memory`.

    With ranked levels, the objective, bound and trace are those of the first level that is not proved, or of the last.
    """

    status: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    trace: list[Point] = field(default_factory=list)
    peak_mb: float = 0
    nonzeros: int = 0
    reason: str = ""
    level: int = 0
    load_seconds: float = 0
    repeats: int = 0  # The plan's runs beyond the first of each configuration.

    @property
    def proved(self) -> bool:
        return self.status == "optimal"

    @property
    def gap(self) -> float | None:
        return None if self.objective is None or self.bound is None else relative_gap(self.objective, self.bound)

    @property
    def first_plan(self) -> float | None:
        return next((seconds for seconds, value, _ in self.trace if value is not None), None)

    def cost_at(self, seconds: float) -> float | None:
        return min((value for at, value, _ in self.trace if at <= seconds and value is not None), default=None)

    def time_to_within(self, share: float) -> float | None:
        """When the run first had a plan this close to its last."""
        if (last := self.objective) is None:
            return None
        close = (at for at, value, _ in self.trace if value is not None and relative_gap(value, last) <= share + 1e-9)
        return next(close, None)
