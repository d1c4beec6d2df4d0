"""A plant of the weighted tardiness problem as plain lists, for the peer's model."""

from collections.abc import Iterable
from fractions import Fraction
from statistics import fmean

from lotsmith import LotsmithError, Plant, State
from lotsmith.model.plan.schedule import Schedule, segments_of
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, RUN, Weights, due_slot

# Each machine's jobs, in turn.
Sequences = list[list[int]]

_REFUSAL = (
    "the peer's model covers only jobs of one unit each under `minimize backorders`, on one empty machine or on "
    "identical ones without setups"
)


class JobList:
    """Each product is a job. Times are in slots."""

    def __init__(self, plant: Plant) -> None:
        if not _is_weighted_tardiness(plant):
            raise LotsmithError(_REFUSAL)
        self.plant = plant
        self.machines = plant.machines
        self.names = [product.name for product in plant.products]
        self.numbers = range(len(self.names))
        self.slots = [int(1 / Fraction(product.rate)) for product in plant.products]
        self.weights = [int(product.priority) for product in plant.products]
        dues = {order.product: due_slot(plant.time, order) for order in plant.orders}
        self.dues = [max(dues[name], 1) for name in self.names]
        # From each job, and from the start, to each job.
        self.setups = {a: [self._setup(a, b) for b in self.numbers] for a in (None, *self.numbers)}
        self.mean_setup = fmean(map(fmean, self.setups.values()))

    def _setup(self, a: int | None, b: int) -> int:
        machine = self.machines[0]
        if a == b or (a is None and machine.start is None):
            return 0
        return self.plant.changeover_on(machine.name, EMPTY if a is None else self.names[a], self.names[b]).slots

    def starts(self, sequences: Sequences) -> dict[int, int]:
        starts = {}
        for sequence in sequences:
            free = 0
            for before, j in zip([None, *sequence], sequence, strict=False):
                starts[j] = free + self.setups[before][j]
                free = starts[j] + self.slots[j]
        return starts

    def cost(self, sequences: Sequences) -> int:
        starts = self.starts(sequences)
        return sum(self.weights[j] * max(starts[j] + self.slots[j] - self.dues[j], 0) for j in self.numbers)

    def in_turn(self, jobs: Iterable[int]) -> Sequences:
        """Gives each job to the machine with the least work so far."""
        sequences: Sequences = [[] for _ in self.machines]
        for j in jobs:
            min(sequences, key=lambda sequence: sum(self.slots[each] for each in sequence)).append(j)
        return sequences

    def schedule(self, sequences: Sequences) -> Schedule:
        slots = self.plant.time.slots
        segments: Schedule = ()
        for machine, sequence in zip(self.machines, sequences, strict=True):
            states = []
            mounted = EMPTY if machine.start else self.names[0]
            for before, j in zip([None, *sequence], sequence, strict=False):
                states += [State(CHANGEOVER, self.names[j], mounted)] * self.setups[before][j]
                mounted = self.names[j]
                states += [State(RUN, mounted)] * self.slots[j]
            states += [State(IDLE, mounted)] * (slots - len(states))
            segments += segments_of(machine.name, states[:slots])
        return segments


def _is_weighted_tardiness(plant: Plant) -> bool:
    """The checker rejects the peer's plan if the plant has a further rule."""
    starts = [machine.start for machine in plant.machines]
    is_parallel = not any(starts) and not any(changeover.slots for changeover in plant.changeovers)
    return (
        plant.objective == (Weights(backorders=1),)
        and (is_parallel or starts in ([None], [State(IDLE, EMPTY)]))
        and sorted((order.product, order.quantity) for order in plant.orders)
        == sorted((product.name, 1) for product in plant.products)
        and all(len(configuration.machines) == len(starts) for configuration in plant.configurations)
        and all(each.pack == 1 and (1 / Fraction(each.rate)) % 1 == each.priority % 1 == 0 for each in plant.products)
        and not any(each.stock or each.rate_on or each.demand_rate for each in plant.products)
    )
