"""The parts of a Result that only some solves have, each with the fields that it adds to the JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from lotsmith.model.plant import Number

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class ProgramStatistics:
    """The time spent on integer programs, and the size of the first. There is no size if none was built in time."""

    formulation: str
    build_seconds: float = 0.0
    solve_seconds: float = 0.0
    columns: int | None = None
    rows: int | None = None
    nonzeros: int | None = None

    def to_dict(self) -> dict[str, Any]:
        known = {name: value for name, value in vars(self).items() if value is not None}
        return known | {"build_seconds": round(self.build_seconds, 4), "solve_seconds": round(self.solve_seconds, 4)}


@dataclass(frozen=True)
class SolverClaim:
    """What the solver says of the `printed` formulation, which is another problem than the plant's."""

    status: Status
    objective: float | None
    bound: float | None

    def to_dict(self) -> dict[str, Any]:
        return {f"solver_{name}": value for name, value in vars(self).items()}


@dataclass(frozen=True)
class MemoryOverrun:
    """A solve took more memory than its limit. Both figures are in MB."""

    limit: float
    peak: float


@dataclass(frozen=True)
class ReplanRecord:
    """Where a replanned horizon lies in the plant file's, and what the replan kept and changed."""

    plant_start: str  # The file's `time.start`, in ISO form.
    shift: int  # The slots from there to this plan's start.
    seconds_ahead: Number = 0  # How long before its start the plan was made.
    counted: tuple[str, ...] = ()  # The items whose stock was counted.
    frozen: Mapping[str, int] = field(default_factory=dict)  # The slots of the previous plan that each machine kept.
    overlap: int = 0  # The slots that the previous plan also covers.
    changes: tuple[Mapping[str, Any], ...] = ()  # As they are written to JSON.
    # By machine, the first and last slot of each closure that the file lacks: reported down, or pausing a changeover.
    down: Mapping[str, list[list[int]]] = field(default_factory=dict)
    paused: Mapping[str, list[list[int]]] = field(default_factory=dict)
    # Sums of what the file says of the time before this plan, by which the next replan notices an edit there.
    file_past: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    release_slots: int = 0  # The previous plan's batches that begin in so many slots were released by this replan.
    released: tuple[Mapping[str, Any], ...] = ()  # This plan's batches that are released ones, as segments in JSON.
    # By machine, the configuration and slots of each batch: released no longer, and listed as released in the file.
    withdrawn: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)
    file_released: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)
    past_orders: Mapping[str, list[list[Any]]] = field(default_factory=dict)  # The file's, due before this plan.
    change_cost: str | None = None  # The weight of `plan_changes`, if an option set it.
    change_rank: int | None = None  # Or its level, counted from 1.
    # By attribute and name, the first and last slot of each time for which a tool was reported away.
    away: Mapping[str, Mapping[str, list[list[int]]]] = field(default_factory=dict)
    # By product, the quantity and arrival slot of what earlier plans made and is still within its lead time.
    on_its_way: Mapping[str, list[list[Any]]] = field(default_factory=dict)
    receipts: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)  # The file's, arrived or not.
    # By machine, the configuration and first slot of pins: kept already, and past but waiting for an open slot.
    pins_kept: Mapping[str, list[list[Any]]] = field(default_factory=dict)
    pins_waiting: Mapping[str, list[list[Any]]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        plain = {name: list(value) if isinstance(value, tuple) else value for name, value in vars(self).items()}
        return plain | {"seconds_ahead": str(self.seconds_ahead), "frozen": dict(self.frozen)}


class Details(dict[str, Any]):
    """A Result's optional JSON fields: those of its typed fields, and any that its maker gave as `details`.

    `dataclasses.replace` hands the old Details to the new Result. Remembering which entries came from typed fields
    lets those follow the new fields, while the maker's own entries stay.
    """

    def __init__(self, typed: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        before = given.typed if isinstance(given, Details) else typed
        super().__init__(typed)
        self.update((name, value) for name, value in given.items() if name not in before or before[name] != value)
        self.typed: Mapping[str, Any] = typed
