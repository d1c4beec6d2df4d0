"""Splits work among machines so that the fullest machine is as empty as it can be, then the next fullest, and so on.

This is a linear program: minimise the peak load, where each job's shares add up to 1 and each machine's load is at most
the peak. `check` loads no solver, so a small simplex method solves it here. It is the variant for generalised upper
bounds (Dantzig and Van Slyke): each job has a key machine that takes whatever its other shares leave, so the basis has
a row for each machine only, however many jobs there are.

At the optimum, the machines with a positive dual price are those that hold the peak up. They are set aside with their
jobs, and the rest are balanced in the same way.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers

_TOLERANCE = 1e-9
# In arithmetic steps, a few seconds' worth. Past it, the split found so far stands: it is possible, but not the best.
_MOST_WORK = 3e9
_SLACK = -1  # In place of a job.


def balanced(jobs: Sequence[Mapping[int, float]], machines: int) -> Iterator[dict[int, tuple[float, float]]]:
    """Groups of machines, the fullest first, with the load and the dual price of each.

    A job is the load that it would put on each machine that can take it, were it to go there whole.
    """
    sizes = np.full((len(jobs), machines), np.inf)
    for row, job in zip(sizes, jobs, strict=True):
        row[list(job)] = list(job.values())
    left = np.arange(machines)
    keys = _greedy(sizes)
    work = _MOST_WORK
    while len(left):
        simplex = _Simplex(sizes, keys)
        work = simplex.run(work)
        loads = simplex.loads()
        prices = simplex.prices
        full = prices > _TOLERANCE * prices.max() if work > 0 and loads.any() else np.ones(len(left), dtype=bool)
        yield {int(left[m]): (float(loads[m]), float(prices[m])) for m in np.flatnonzero(full)}
        others = ~full[simplex.keys]
        sizes = sizes[others][:, ~full]
        keys = (np.cumsum(~full) - 1)[simplex.keys[others]]
        left = left[~full]


def _greedy(sizes: Floats) -> Integers:
    """A machine for each job to start from: the largest job first, each where it leaves the least load."""
    loads = np.zeros(sizes.shape[1])
    keys = np.zeros(len(sizes), dtype=np.int64)
    for job in np.argsort(-sizes.min(axis=1), kind="stable"):
        keys[job] = key = (loads + sizes[job]).argmin()
        loads[key] += sizes[job, key]
    return keys


class _Simplex:
    """The basis is the peak, and then the variables in `basic`: a job's share of a machine, or a machine's slack."""

    def __init__(self, sizes: Floats, keys: Integers) -> None:
        self.fits = np.isfinite(sizes)
        self.sizes = np.where(self.fits, sizes, 0.0)
        self.keys = keys.copy()
        self.count = sizes.shape[1]
        fullest = self._key_loads().argmax()
        self.basic = [(_SLACK, machine) for machine in range(self.count) if machine != fullest]
        self.basis = np.column_stack([-np.ones(self.count), *(self._column(*each) for each in self.basic)])
        self._factorise()

    def run(self, work: float) -> float:
        """Returns the work that is left."""
        while work > 0 and (entering := self._entering()):
            self._pivot(*entering)
            work -= 30_000 + 3 * self.sizes.size + self.count**3 / 10
        return work

    def loads(self) -> Floats:
        loads = np.full(self.count, self.values[0])
        for (job, machine), value in zip(self.basic, self.values[1:], strict=True):
            loads[machine] -= value * (job == _SLACK)
        return np.maximum(loads, 0)

    def _key_sizes(self) -> Floats:
        return self.sizes[np.arange(len(self.keys)), self.keys]

    def _key_loads(self) -> Floats:
        return np.bincount(self.keys, self._key_sizes(), self.count).astype(float)

    def _column(self, job: int, machine: int) -> Floats:
        """How a unit of the variable changes the load of each machine."""
        column = np.zeros(self.count)
        if job == _SLACK:
            column[machine] = 1
        else:
            column[[machine, self.keys[job]]] = self.sizes[job, machine], -self.sizes[job, self.keys[job]]
        return column

    def _factorise(self) -> None:
        self.inverse = np.linalg.inv(self.basis)
        self.values, self.prices = -self.inverse @ self._key_loads(), -self.inverse[0]

    def _entering(self) -> tuple[int, int] | None:
        if self.prices.min() < -_TOLERANCE:
            return _SLACK, int(self.prices.argmin())
        gains = ((self._key_sizes() * self.prices[self.keys])[:, None] - self.sizes * self.prices) * self.fits
        if not gains.size or gains.max() <= _TOLERANCE * self.values[0] / len(gains):
            return None
        return divmod(int(gains.argmax()), self.count)

    def _pivot(self, job: int, machine: int) -> None:
        values = self.values[1:]
        falls = (self.inverse @ self._column(job, machine))[1:]
        # The share on a job's key machine falls as its other shares rise.
        owners = np.array([*(owner for owner, _ in self.basic), job])
        split, places = np.unique(owners, return_inverse=True)
        key_shares = 1 - np.bincount(places, np.append(values, 0))
        key_falls = np.bincount(places, np.append(-falls, 1)) * (split != _SLACK)
        room = np.maximum(np.concatenate([values, key_shares]), 0)
        speed = np.concatenate([falls, key_falls])
        moving = np.flatnonzero(speed > _TOLERANCE * np.abs(speed).max())
        place = int(moving[(room[moving] / speed[moving]).argmin()])
        if place < len(self.basic):
            self.basic[place] = (job, machine)
            changed = [place]
        elif (spent := int(split[place - len(self.basic)])) == job:
            self.keys[job] = machine
            changed = [index for index, (owner, _) in enumerate(self.basic) if owner == job]
        else:
            changed = [index for index, (owner, _) in enumerate(self.basic) if owner == spent]
            self.keys[spent] = self.basic[changed[0]][1]
            self.basic[changed[0]] = (job, machine)
        for index in changed:
            self.basis[:, index + 1] = self._column(*self.basic[index])
        self._factorise()
