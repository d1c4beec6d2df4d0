"""What can be mounted on a machine, the changeovers between such things, and the tools and resources they need."""

from dataclasses import dataclass

from lotsmith.model.plant.parts.base import Amounts, AmountsByMachine, Number, Part, SlotsByMachine, Subject
from lotsmith.model.plant.parts.times import Range


@dataclass(frozen=True)
class Configuration(Part):
    """What is mounted on a machine, and the products that it makes at once.

    Attributes:
        name: Its name, which changeovers and patterns use.
        makes: The names of its products.
        machine: The name of its machine, or several where there is a choice. `machines` is always a tuple.
        min_batch: The slots of the shortest run.
        min_batch_on: Overrides `min_batch` on the machines that it names. A Plant also takes a dict.
        max_batch: The slots of the longest run, or None for no limit.
        max_batch_on: Overrides `max_batch` in the same way.
        uses: The resources that it holds in each open slot of a run, with their amounts. A Plant also takes a dict.
        uses_on: Overrides `uses` on the machines that it names.
        batch_cost: The cost of each run that begins within the horizon.
    """

    name: str
    makes: tuple[str, ...]
    machine: str | tuple[str, ...]
    min_batch: int = 1
    min_batch_on: SlotsByMachine = ()
    max_batch: int | None = None
    max_batch_on: SlotsByMachine = ()
    uses: Amounts = ()
    uses_on: AmountsByMachine = ()
    batch_cost: Number = 0

    @property
    def machines(self) -> tuple[str, ...]:
        return (self.machine,) if isinstance(self.machine, str) else self.machine

    def min_batch_at(self, machine: str) -> int:
        return dict(self.min_batch_on).get(machine, self.min_batch)

    def max_batch_at(self, machine: str) -> int | None:
        return dict(self.max_batch_on).get(machine, self.max_batch)

    def uses_at(self, machine: str) -> Amounts:
        return dict(self.uses_on).get(machine, self.uses)


@dataclass(frozen=True)
class Changeover(Part):
    """The way from one configuration to another.

    Attributes:
        source: The configuration that is taken off, or EMPTY.
        target: The configuration that is mounted, or EMPTY.
        slots: The open slots that it takes.
        cost: What it adds to `changeover_cost`.
        uses: The resources that it holds in each slot.
        forbidden: The changeover does not exist.
        machine: With None, it holds on every machine that both ends fit. One that names a machine overrides that there.
        amounts: How much it holds of those resources, where that is not 1. A Plant also takes a dict.
        cleans: It counts as a cleaning from when it begins.
    """

    source: str
    target: str
    slots: int = 0
    cost: Number = 0
    uses: tuple[str, ...] = ()
    forbidden: bool = False
    machine: str | None = None
    amounts: Amounts = ()
    cleans: bool = False

    @property
    def holds(self) -> dict[str, Number]:
        """The amount of each resource that it uses."""
        return {**dict.fromkeys(self.uses, 1), **dict(self.amounts)}

    @property
    def subject(self) -> Subject:
        """Its key in a plant's `origins`."""
        return "changeover", self.source, self.target, *(() if self.machine is None else ("on", self.machine))


@dataclass(frozen=True)
class Tool(Part):
    """A physical thing that configurations need, such as a mold.

    Attributes:
        attribute: Its kind, such as "mold". A configuration has at most one tool of a kind.
        name: Its name within that kind, where case does not count.
        configurations: The names of those that need it.
        copies: How many machines can hold it at a time.
        away: In the slots that overlap these, no machine runs with it or is in a changeover to it.
    """

    attribute: str
    name: str
    configurations: tuple[str, ...]
    copies: int = 1
    away: tuple[Range, ...] = ()


@dataclass(frozen=True)
class ResourceLimit(Part):
    """Lowers the units of a resource for a while.

    Attributes:
        units: The most that it has then.
        during: The limit holds in every slot that overlaps this range.
    """

    units: Number
    during: Range


@dataclass(frozen=True)
class Resource(Part):
    """Something that machines share, such as a crane or the operators.

    Attributes:
        name: Its name.
        units: How much of it runs, changeovers and cleanings can hold at a time.
        working_time: The name of a calendar, outside which it has no units.
        limits: The lowest that overlaps a slot applies.
    """

    name: str
    units: Number = 1
    working_time: str | None = None
    limits: tuple[ResourceLimit, ...] = ()
