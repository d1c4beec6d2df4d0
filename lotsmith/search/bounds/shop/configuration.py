"""The data of one configuration's path: the machines that it fits, and what running on them costs.

The path's time is counted in steps. A step is a slot in which some machine is open, with the closed slots after it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.shop.charges import ItemCharges
from lotsmith.search.bounds.shop.pools import KINDS, JointStates, choose_pools, joint_states, mounting_signs, pool_sizes
from lotsmith.search.bounds.shop.stock import Stock, describe_stock
from lotsmith.search.bounds.supply import shortest_batches

# A longer minimum batch is relaxed to this, since the work grows with it.
LONGEST_BATCH = 48
# A smoothed path that may be paid to run can make so many times what is of use.
OVERPRODUCTION = 1.5
# A smoothed path with pools begins with its family on at most this many machines.
FIRST_MOUNTED = 2


class Place(NamedTuple):
    """A configuration on one machine that it fits."""

    machine: MachineIR
    k: int  # The configuration's number on that machine.
    row: int  # Its row in the multipliers.
    has_siblings: bool

    @property
    def outputs(self) -> list[ItemFlow]:
        return [output for output in self.machine.outputs if output.configuration == self.k]

    @property
    def opens_running(self) -> bool:
        """Whether the machine is running this configuration as the horizon begins."""
        opening = self.machine.openings[0]
        return opening.configuration == self.k and opening.kind == RUN_KIND


class Fits(NamedTuple):
    """The M machines that a configuration fits, for kernels. A slot is one of a machine's open slots."""

    row: Integers  # [M] The row in the multipliers.
    has_siblings: Integers  # [M] 0 or 1.
    slots: Integers  # [M]
    slot_at: Integers  # [M, steps] -1 while the machine is closed.
    step_of: Integers  # [M, slots + 1]
    batch_end: Integers  # [M, slots] The slot after the shortest batch that begins in this one.
    run_cost: Floats  # [M, slots] With the `RunPrices` that were set last.
    batch_cost: Floats  # [M, slots] For a run that begins in this one.
    idle_cost: float


@dataclass(frozen=True, eq=False)
class Configuration:
    """A configuration that makes P products and fits M machines."""

    places: list[Place]  # [M]
    outputs: list[list[ItemFlow]]  # [M][P]
    fits: Fits
    stock: Stock
    rates: Floats  # [M, P]
    plain_run_cost: Floats  # [M, slots] Without any `RunPrices`.
    enough: float  # More run slots than these, at the fastest rates, gain nothing.
    counted: float  # The run slots that an exact path tells apart. If running may pay, it must count them all.
    at_once: int  # The machines on which it may be mounted at the same time: one, or all.
    pool_of: Integers  # [M] Each machine's pool.

    @property
    def name(self) -> str:
        place = self.places[0]
        return place.machine.configurations[place.k]

    @property
    def steps(self) -> int:
        return self.fits.slot_at.shape[1]

    @property
    def packs(self) -> Floats:
        """[P] The size of each product's pack, or 0."""
        return np.array([float(output.pack or 0) for output in self.outputs[0]])

    @property
    def losses(self) -> Floats:
        """[P] The most that a run loses of each product, as scrap and in an unfinished pack."""
        return _losses(self.outputs[0])

    @property
    def is_pooled(self) -> bool:
        return self.pool_of.max() + 1 < len(self.places)

    def joint_states(self, most_mounted: int) -> JointStates:
        """The states of its path on several machines at once. With pools, its family is on at most so many."""
        most_mounted = min(most_mounted, self.at_once) if self.is_pooled else self.at_once
        return joint_states(pool_sizes(self.pool_of, self.fits.has_siblings), most_mounted)

    def _turns(self, most_mounted: int) -> float:
        """The work of a path for one step and one cell. In a turn, one machine chooses its state."""
        if self.at_once == 1:
            return len(self.places)
        return len(self.joint_states(most_mounted).state) / KINDS

    @property
    def turns(self) -> float:
        """Those of its smoothed path, to begin with."""
        return self._turns(FIRST_MOUNTED)

    @property
    def exact_turns(self) -> float:
        return self._turns(self.at_once)

    @property
    def nodes(self) -> float:
        """The size of its smoothed path, with one cell to a run slot."""
        return self.steps * self.turns * (self.enough + 16)

    @property
    def exact_nodes(self) -> float:
        """The same for its exact path."""
        return self.steps * self.exact_turns * (self.counted + 16)

    @property
    def speeds(self) -> Floats:
        """[M] Each machine's rate for the first product, as a share of the fastest."""
        return self.rates[:, 0] / self.rates[:, 0].max()


def idle_prices(fits: Fits, machines: Integers, slots: Integers) -> Floats:
    """[..., events] What lets a path pay for idling without knowing where it is mounted.

    Mounting pays for idling in all the machine's later slots. Leaving gets that back, and so does a run slot.
    """
    slots_left = fits.slots[machines] - slots
    return fits.idle_cost * slots_left[..., None] * mounting_signs()[:, 0]


def longest_batch(fits: Fits) -> int:
    """The slots of the longest minimum batch on any machine."""
    return int((fits.batch_end - np.arange(fits.batch_end.shape[1])).max())


def describe(charges: ItemCharges, places: list[Place], penalty: float, at_once: int) -> Configuration:
    outputs = [place.outputs for place in places]
    stock = describe_stock(charges, [output.item for output in outputs[0]], penalty)
    fits = _fits(charges, places, stock)
    rates = np.array([[float(output.rate) for output in row] for row in outputs])
    useful = _useful_run_slots(charges.weights, fits, stock, rates, _losses(outputs[0]))
    may_be_paid = _may_be_paid_to_run(charges, places[0])
    possible = fits.slot_at.shape[1] * at_once
    enough = min((useful + longest_batch(fits)) * (OVERPRODUCTION if may_be_paid else 1), possible) + 1
    counted = possible + 1 if may_be_paid else enough
    pool_of = np.arange(len(places))
    if at_once > 1:
        pool_of = choose_pools(_traits(fits, rates), fits.has_siblings, fits.slot_at.shape[1] * counted)
    return Configuration(
        places=places,
        outputs=outputs,
        fits=fits,
        stock=stock,
        rates=rates,
        plain_run_cost=fits.run_cost.copy(),
        enough=enough,
        counted=counted,
        at_once=at_once,
        pool_of=pool_of,
    )


def _traits(fits: Fits, rates: Floats) -> Floats:
    """[M, 3] Each machine's speed, open time and cost of a unit, as shares of the greatest."""
    unit_costs = fits.run_cost.sum(axis=1) / fits.slots / rates[:, 0]
    traits = np.column_stack([rates[:, 0], fits.slots, unit_costs])
    return np.round(traits / np.maximum(np.abs(traits).max(axis=0), 1e-300), 9)


def _losses(outputs: list[ItemFlow]) -> Floats:
    return np.array([float(output.scrap + (output.pack or 0)) for output in outputs])


def _may_be_paid_to_run(charges: ItemCharges, place: Place) -> bool:
    """Whether `RunPrices` can be negative: it makes a component, or takes one that costs something to keep."""
    for flow in (flow for flow in place.machine.flows if flow.configuration == place.k):
        supply = charges.supplies[flow.item]
        prices = charges.prices[flow.item]
        if supply.takers and (flow.rate > 0 or prices.holding > 0 or prices.final > 0):
            return True
    return False


def _fits(charges: ItemCharges, places: list[Place], stock: Stock) -> Fits:
    weights = charges.weights
    steps = len(stock.first_slot) - 1
    open_slots = [len(place.machine.open_slots) for place in places]
    shape = len(places), max(open_slots)
    # The path cannot tell the plant's own states from idling, and they are free.
    has_own_states = len(places[0].machine.kinds) > 2
    fits = Fits(
        row=np.array([place.row for place in places]),
        has_siblings=np.array([place.has_siblings for place in places], dtype=np.int64),
        slots=np.array(open_slots),
        slot_at=np.full((len(places), steps), -1),
        step_of=np.full((len(places), max(open_slots) + 1), steps),
        batch_end=np.zeros(shape, dtype=np.int64),
        run_cost=np.zeros(shape),
        batch_cost=np.zeros(shape),
        idle_cost=0.0 if has_own_states else float(weights.idle_time),
    )
    for m, place in enumerate(places):
        slots = np.arange(open_slots[m])
        step_of = np.searchsorted(stock.first_slot, place.machine.open_slots)
        fits.step_of[m, slots] = step_of
        fits.slot_at[m, step_of] = slots
        fits.batch_end[m, slots] = _batch_ends(place)
        fits.run_cost[m, slots] = _run_costs(charges, place, stock.penalty)
        # An opening run does not begin.
        fits.batch_cost[m, int(place.opens_running) :] = float(weights.batch_cost) * place.machine.batch_cost[place.k]
    return fits


def _batch_ends(place: Place) -> Integers:
    """[slots] The rest of an opening run may be shorter than any batch."""
    machine = place.machine
    slots = len(machine.open_slots)
    shortest = min(shortest_batches(machine)[place.k], LONGEST_BATCH)
    ends = np.minimum(np.arange(slots) + shortest, slots)
    if place.opens_running:
        ends[0] = np.clip(machine.openings[0].owed, 1, LONGEST_BATCH)
    return ends


def _run_costs(charges: ItemCharges, place: Place, penalty: float) -> Floats:
    """[slots] The cost of a run slot. Products with packs or scrap are paid for at the path's end instead."""
    machine = place.machine
    sure_cost = sum(output.rate * output.unit_cost for output in place.outputs if not (output.pack or output.scrap))
    making = float(charges.weights.production_cost * sure_cost)
    is_allowed = machine.own_allowed[machine.calendar_page, place.k, RUN_KIND]
    holds = machine.holds.rows
    for hold in holds[(holds["when"] == RUN_KIND) & (holds["configuration"] == place.k)]:
        is_allowed &= charges.ir.capacities[hold["capacity"]].available[machine.open_slots] >= hold["amount"]
    return np.where(is_allowed, making, making + penalty)


def _useful_run_slots(weights: Weights, fits: Fits, stock: Stock, rates: Floats, losses: Floats) -> float:
    """The run slots on the fastest machine after which every product has enough, or one overflows."""
    speeds = rates[:, :1] / rates[:, 0].max()
    slowest = (rates / speeds).min(axis=0)[stock.product]
    lost = losses[stock.product]
    room = stock.most[:, -1]
    if weights.final_stock < 0 or fits.idle_cost > 0:
        wanted = room
    elif weights.uncovered > 0:
        wanted = (stock.due + stock.target).max(axis=1)
    else:
        wanted = stock.due.max(axis=1)
    until_enough = ((wanted + lost) / slowest).max()
    until_overflow = ((room + lost) / slowest).min()
    return max(min(until_enough, until_overflow), 0)
