"""The changeovers between one machine's configurations as square tables, with what the machine holds."""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.holds import Holds, expand_capacities, expand_holds
from lotsmith.model.plant import EMPTY, Changeover, Plant


class Squares(NamedTuple):
    exists: Flags  # [K, K]
    slots: Integers  # [K, K]
    cost: Floats  # [K, K]
    cleans: Flags  # [K, K]
    holds: Holds


class _Listed(NamedTuple):
    """A list of changeovers, as an array for each field."""

    source: Integers
    target: Integers
    exists: Flags
    slots: Integers
    cost: Floats
    cleans: Flags
    uses: Integers  # [changeovers, resources]


class ChangeoverTables:
    """Machines with the same configurations and no changeover rules of their own share their tables."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.capacities = expand_capacities(plant)
        self._number = {EMPTY: -1} | {each.name: k for k, each in enumerate(plant.configurations)}
        self._common = self._listed(list(plant.changeover_between.values()))
        self._known: dict[tuple[str | None, tuple[str, ...]], Squares] = {}

    def on(self, machine: str, names: tuple[str, ...]) -> Squares:
        own = list(self.plant.changeovers_stated[machine].values())
        key = machine if own else None, names
        if key not in self._known:
            if names[-1] == EMPTY:
                own += [self.plant.changeover_on(machine, EMPTY, target) for target in names[:-1]]
            lists = [self._common, self._listed(own)] if own else [self._common]
            self._known[key] = self._squares(names, lists)
        return self._known[key]

    def _listed(self, changeovers: list[Changeover]) -> _Listed:
        return _Listed(
            source=np.array([self._number[each.source] for each in changeovers], dtype=np.int64),
            target=np.array([self._number[each.target] for each in changeovers], dtype=np.int64),
            exists=np.array([not each.forbidden for each in changeovers], dtype=bool),
            slots=np.array([each.slots for each in changeovers], dtype=np.int64),
            cost=np.array([float(each.cost) for each in changeovers]),
            cleans=np.array([each.cleans for each in changeovers], dtype=bool),
            uses=self._amounts(changeovers),
        )

    def _amounts(self, changeovers: list[Changeover]) -> Integers:
        """A large plant has very many changeovers, but few different sets of amounts, and small ones."""
        resources = self.capacities[: len(self.plant.resources)]
        distinct: dict[object, int] = {None: 0}
        table = [[0] * len(resources)]
        rows = []
        for each in changeovers:
            key = (each.uses, each.amounts) if each.slots else None
            if key not in distinct:
                distinct[key] = len(table)
                table.append([each.holds.get(resource.name, 0) // resource.unit for resource in resources])
            rows.append(distinct[key])
        amounts = np.array(table, dtype=np.int64)
        return amounts.astype(np.min_scalar_type(amounts.max(initial=0)))[np.array(rows, dtype=np.int64)]

    def _squares(self, names: tuple[str, ...], lists: list[_Listed]) -> Squares:
        """A later list overrides an earlier one."""
        shape = (len(names), len(names))
        place = np.full(len(self._number), -1)
        place[[self._number[name] for name in names]] = np.arange(len(names))
        exists = np.zeros(shape, dtype=bool)
        slots = np.zeros(shape, dtype=np.int64)
        cost = np.zeros(shape)
        cleans = np.zeros(shape, dtype=bool)
        uses = np.zeros((*shape, len(self.plant.resources)), dtype=np.result_type(*(each.uses for each in lists)))
        for listed in lists:
            fits = (place[listed.source] >= 0) & (place[listed.target] >= 0)
            cells = place[listed.source[fits]], place[listed.target[fits]]
            exists[cells] = listed.exists[fits]
            slots[cells] = listed.slots[fits]
            cost[cells] = listed.cost[fits]
            cleans[cells] = listed.cleans[fits]
            uses[cells] = listed.uses[fits]
        return Squares(exists, slots, cost, cleans, expand_holds(self.plant, self.capacities, names, uses))
