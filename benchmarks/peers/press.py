"""A plant of the paper's kind as plain arrays, for the peers' models."""

import numpy as np

from lotsmith import LotsmithError, Plant
from lotsmith.model.plant import PAPER_WEIGHTS

# The paper's weights in tenths, so that all costs are whole.
SCALE, BACKORDER, UNCOVERED, FINAL_STOCK = 10, 1000, 10, 1


class Press:
    """K products over T slots. Index t of a [K, T] array is the end of slot t + 1."""

    def __init__(self, plant: Plant) -> None:
        if not _is_of_the_papers_kind(plant):
            raise LotsmithError("the peers' models cover only plants of the paper's kind")
        products, machine = plant.products, plant.machines[0]
        assert machine.start
        self.slots, self.machine, self.start = plant.time.slots, machine.name, machine.start
        self.names = [configuration.name for configuration in plant.configurations]
        self.min_batch = [configuration.min_batch for configuration in plant.configurations]
        self.rate = [int(product.rate) for product in products]
        self.changeover = [
            [0 if a == b else plant.changeover_between[a, b].slots for b in self.names] for a in self.names
        ]
        self.unmade_net, self.target, self.most_runs = (np.zeros((len(products), self.slots), int) for _ in range(3))
        for k, product in enumerate(products):
            due = np.array(product.demand_until(self.slots + product.coverage_slots), dtype=np.int64).cumsum()
            self.unmade_net[k] = int(product.stock) - due[: self.slots]
            self.target[k] = due[product.coverage_slots :] - due[: self.slots]
            self.most_runs[k] = np.maximum((int(product.buffer or 0) - self.unmade_net[k]) // self.rate[k], 0)


def _is_of_the_papers_kind(plant: Plant) -> bool:
    machine = plant.machines[0]
    return (
        len(plant.machines) == 1
        and machine.start is not None
        and not (machine.elapsed is not None or machine.calendar or plant.states or plant.transitions)
        and (plant.objective, plant.no_backorders) == ((PAPER_WEIGHTS,), False)
        and len(plant.configurations) == len(plant.products)
        and all(changeover.slots and not changeover.forbidden for changeover in plant.changeovers)
        and all(p.priority == 1 and p.buffer is not None and not p.coverage_units for p in plant.products)
        and all(n % 1 == 0 for p in plant.products for n in (p.rate, p.stock, p.demand_rate, *p.demand))
    )
