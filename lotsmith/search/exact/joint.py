"""The exact search over several machines at once, for a component whose machines compete for resources.

It is a beam search in which, at each time, the machines decide in turn. A state holds every machine's own state, when
it decides next, and the changeover whose resources it holds. Its estimate is the sum of the machines' estimates at the
resources' Lagrange multipliers, less the price of all capacity that has not yet gone unused; so it is a lower bound,
and at the end the true cost. The states multiply with each machine, so it proves only small shops.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam import new_queue, words_per_state
from lotsmith.search.exact.beam_kernels import CANDIDATE, expand, offer_roots
from lotsmith.search.machine_plan import Plan, plan_of_moves

# After a machine's counts comes one more word, with these fields.
READY, HOLDS_UNTIL, HOLDS_CLASS = range(3)
NO_MOVE = -1


@dataclass(frozen=True, eq=False)
class _Turn:
    """For each state after a machine's turn: where it came from, and the move that led there."""

    machine: int
    parent: np.ndarray
    mode: np.ndarray
    end: np.ndarray


def bytes_per_joint_state(relaxations: Sequence[Relaxation]) -> int:
    slots = len(relaxations[0].graph.timing_cost)
    row = 8 * sum(words_per_state(relaxation.graph) + 1 for relaxation in relaxations)
    moves = max(relaxation.graph.length.size for relaxation in relaxations)
    return 10 * slots * len(relaxations) + 4 * moves * (row + 64)


class JointBeam:
    """One pass. The relaxations must have been evaluated at `price`, [T, resources]."""

    def __init__(
        self, relaxations: Sequence[Relaxation], units: Integers, price: Floats, width: int, cutoff: float
    ) -> None:
        self.relaxations = relaxations
        self.units = units
        self.price = price
        self.width = width
        self.cutoff = cutoff
        self.edges = np.cumsum([0, *(4 * words_per_state(relaxation.graph) + 4 for relaxation in relaxations)]).tolist()
        self.rows = np.zeros((1, self.edges[-1]), dtype=np.uint16)
        self.estimate = np.zeros(1)
        self.mix = np.random.default_rng(0).integers(2**63, size=self.edges[-1] // 4, dtype=np.uint64) | np.uint64(1)
        self.turns: list[_Turn] = []
        self.cost = math.inf
        self.bound = cutoff  # On the plans that the pass did not see.

    def run(self, relaxed: float, halt: Integers) -> list[Plan] | None:
        """The best plan below the cutoff. `relaxed` is the bound at these prices."""
        self.estimate[0] = relaxed
        for m in range(len(self.relaxations)):
            self._open(m)
        for t in range(len(self.price)):
            for m in range(len(self.relaxations)):
                if halt[0]:
                    self.bound = -math.inf
                    return None
                self._decide(m, t)
            spare = self.units - self._held(t)
            self.estimate = np.where((spare >= 0).all(axis=1), self.estimate + spare @ self.price[t], np.inf)
        self.cost = float(self.estimate.min(initial=math.inf))
        return self._plans(int(self.estimate.argmin())) if self.cost < self.cutoff else None

    def _field(self, m: int, field: int) -> int:
        return self.edges[m + 1] - 4 + field

    def _held(self, t: int) -> Integers:
        """[states, resources] The units that changeovers hold in a slot."""
        held = np.zeros((len(self.rows), len(self.units)), dtype=np.int64)
        for m, relaxation in enumerate(self.relaxations):
            holding = self.rows[:, self._field(m, HOLDS_UNTIL)] > t
            held += relaxation.classes.uses[self.rows[:, self._field(m, HOLDS_CLASS)]] & holding[:, None]
        return held

    def _open(self, m: int) -> None:
        relaxation = self.relaxations[m]
        graph = relaxation.graph
        opening = relaxation.machine.openings[0]
        queue = new_queue(graph, len(graph.roots) + 1, math.inf)
        words = np.zeros((1, words_per_state(graph)), dtype=np.uint64)
        offer_roots(graph, relaxation.tables, queue, words.view(np.uint16), words, -relaxation.guide.value.sum())
        roots, ends = _drain(queue.candidates, queue.size, min(graph.roots[:, 0], default=0))
        parent, root = np.divmod(np.arange(len(self.rows) * len(roots)), max(len(roots), 1))
        rows = self._moved(m, parent, roots[root], ends[root])
        if opening.source is not None and opening.owed:
            rows[:, self._field(m, HOLDS_UNTIL)] = opening.owed
            rows[:, self._field(m, HOLDS_CLASS)] = graph.changeover_class[opening.source, opening.configuration]
        self._keep(m, rows, self.estimate[parent] + roots["estimate"][root], parent, roots["mode"][root])

    def _decide(self, m: int, t: int) -> None:
        relaxation = self.relaxations[m]
        graph = relaxation.graph
        count = len(relaxation.graph.length)
        is_ready = self.rows[:, self._field(m, READY)] == t
        ready = is_ready.nonzero()[0]
        waiting = (~is_ready).nonzero()[0]
        if len(ready) == 0:
            return
        counts = np.ascontiguousarray(self.rows[ready, self.edges[m] : self.edges[m + 1] - 4])
        parents = np.empty(len(ready), dtype=CANDIDATE)
        parents["estimate"] = self.estimate[ready]
        queue = new_queue(graph, 4 * self.width + 4 * count, self.cutoff)
        expand(graph, relaxation.tables, queue, t, counts, counts.view(np.uint64), parents, 0)
        self.bound = min(self.bound, float(queue.dropped[0]))
        moves, ends = _drain(queue.candidates, queue.size, t)

        kinds = graph.length.shape[1] - 1
        changeover = graph.changeover_class[counts[moves["parent"], count] // kinds, moves["mode"] // kinds]
        uses = relaxation.classes.uses[changeover]
        parent = ready[moves["parent"]]
        fits = (self._held(t)[parent] + uses <= self.units).all(axis=1)
        moves = moves[fits]
        ends = ends[fits]
        changeover = changeover[fits]
        parent = parent[fits]
        holds = uses[fits].any(axis=1)
        rows = self._moved(m, parent, moves, ends)
        rows[:, self._field(m, HOLDS_UNTIL)] = holds * np.minimum(
            t + relaxation.classes.slots[changeover], len(self.price)
        )
        rows[:, self._field(m, HOLDS_CLASS)] = holds * changeover
        self._keep(
            m,
            np.concatenate([rows, self.rows[waiting]]),
            np.concatenate([moves["estimate"], self.estimate[waiting]]),
            np.concatenate([parent, waiting]),
            np.concatenate([moves["mode"], np.full(len(waiting), NO_MOVE)]),
        )

    def _moved(self, m: int, parent: Integers, moves: np.ndarray, ends: Integers) -> np.ndarray:
        count, nodes = self.relaxations[m].graph.length.shape
        rows = self.rows[parent]
        rows[np.arange(len(rows)), self.edges[m] + moves["mode"].astype(np.int64) // (nodes - 1)] += moves["made"]
        rows[:, self.edges[m] + count] = moves["mode"]
        rows[:, self._field(m, READY)] = ends
        return rows

    def _keep(self, m: int, rows: np.ndarray, estimate: Floats, parent: Integers, mode: np.ndarray) -> None:
        """Keeps the cheapest of equal states, and of those the best that fit."""
        words = rows.view(np.uint64)
        order = (estimate < self.cutoff).nonzero()[0]
        digest = (words[order] ^ (words[order] >> np.uint64(31))) @ self.mix
        order = order[np.lexsort((estimate[order], digest))]
        is_new = np.ones(len(order), dtype=bool)
        is_new[1:] = (words[order[1:]] != words[order[:-1]]).any(axis=1)
        kept = order[is_new]
        if len(kept) > self.width:
            kept = kept[np.argpartition(estimate[kept], self.width)]
            self.bound = min(self.bound, float(estimate[kept[self.width]]))
            kept = kept[: self.width]
        self.rows = rows[kept]
        self.estimate = estimate[kept]
        end = self.rows[:, self._field(m, READY)].copy()
        self.turns.append(_Turn(m, parent[kept].astype(np.int32), mode[kept].astype(np.int32), end))

    def _plans(self, state: int) -> list[Plan]:
        moves: list[list[tuple[int, int]]] = [[] for _ in self.relaxations]
        for turn in reversed(self.turns):
            if turn.mode[state] != NO_MOVE:
                moves[turn.machine].append((int(turn.end[state]), int(turn.mode[state])))
            state = turn.parent[state]
        return [
            plan_of_moves(relaxation.machine, *np.array(backward[::-1]).T)
            for relaxation, backward in zip(self.relaxations, moves, strict=True)
        ]


def _drain(candidates: np.ndarray, sizes: Integers, earliest: int) -> tuple[np.ndarray, Integers]:
    """All that waits in a queue, and the time of each."""
    times = earliest + (np.arange(len(sizes)) - earliest) % len(sizes)
    filled = [candidates[bucket, : sizes[bucket]].view("V16") for bucket in sizes.nonzero()[0]]
    return np.concatenate([np.empty(0, "V16"), *filled]).view(CANDIDATE), times.repeat(sizes)
