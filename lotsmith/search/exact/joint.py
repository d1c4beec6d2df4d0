"""The exact search over several machines at once, for machines that compete for resources.

It is a beam search in which, at each time, the machines decide in turn. A state holds every
machine's own state, when it decides next, and the changeover whose resources it holds. A state's
estimate is the sum of the machines' estimates at the resources' prices, less the price of all
capacity except what has already gone unused. So it is a lower bound, and at the end it is the true
cost.

The states multiply with each machine, so this proves only small shops.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.single.graph import ROOT_TIME
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam import COUNTS_PER_WORD, WORD_BYTES, new_queue, words_per_state
from lotsmith.search.exact.beam_kernels import CANDIDATE, Queue, expand, offer_roots
from lotsmith.search.machine_plan import MachinePlan, plan_of_moves

# A state's row has each machine's counts and mode, followed by one word with these fields.
READY = 0  # The time of the machine's next decision.
HOLDS_UNTIL = 1  # The end of the changeover whose resources it holds.
HOLDS_CLASS = 2  # That changeover's class.

# The mode of a turn in which the machine was still busy with an earlier move.
NO_MOVE = -1


@dataclass(frozen=True, eq=False)
class _Turn:
    """What one machine's turn did, with an entry for each state after it."""

    machine: int
    parent: np.ndarray  # The state before the turn.
    mode: np.ndarray  # The mode that the machine's move ends in.
    end: np.ndarray  # The time at which that move ends.


def bytes_per_joint_state(relaxations: Sequence[Relaxation]) -> int:
    """About the memory that each unit of a joint beam's width takes."""
    graphs = [relaxation.graph for relaxation in relaxations]
    turns = len(graphs[0].timing_cost) * len(graphs)
    row_bytes = WORD_BYTES * sum(words_per_state(graph) + 1 for graph in graphs)
    most_moves = max(graph.length.size for graph in graphs)
    history_bytes = 10 * turns
    successor_bytes = 4 * most_moves * (row_bytes + 64)
    return history_bytes + successor_bytes


class JointBeam:
    """One pass of the joint search.

    The relaxations must have been evaluated at `price`, which is [T, resources].

    Attributes:
        rows: [states, columns] The present states.
        edges: The first column of each machine, and then the number of columns.
        cost: The cost of the best plan that the pass found.
        bound: A lower bound on the plans that the pass did not see.
    """

    def __init__(
        self, relaxations: Sequence[Relaxation], units: Integers, price: Floats, width: int, cutoff: float
    ) -> None:
        self.relaxations = relaxations
        self.units = units
        self.price = price
        self.width = width
        self.cutoff = cutoff
        words = [words_per_state(relaxation.graph) + 1 for relaxation in relaxations]
        self.edges = (COUNTS_PER_WORD * np.cumsum([0, *words])).tolist()
        self.rows = np.zeros((1, self.edges[-1]), dtype=np.uint16)
        self.estimate = np.zeros(1)
        draws = np.random.default_rng(0).integers(2**63, size=sum(words), dtype=np.uint64)
        self.hash_factors = draws | np.uint64(1)
        self.turns: list[_Turn] = []
        self.cost = math.inf
        self.bound = cutoff

    def run(self, relaxed: float, halt: Integers) -> list[MachinePlan] | None:
        """Looks for the best plan below the cutoff. `relaxed` is the bound at these prices."""
        machines = range(len(self.relaxations))
        self.estimate[0] = relaxed
        for m in machines:
            self._open(m)
        for t in range(len(self.price)):
            for m in machines:
                if halt[0]:
                    self.bound = -math.inf
                    return None
                self._decide(m, t)
            unused = self.units - self._held(t)
            fits = (unused >= 0).all(axis=1)
            self.estimate = np.where(fits, self.estimate + unused @ self.price[t], np.inf)
        self.cost = float(self.estimate.min(initial=math.inf))
        if self.cost < self.cutoff:
            return self._plans(int(self.estimate.argmin()))
        return None

    def _field(self, m: int, field: int) -> int:
        """The column of a field in a machine's last word."""
        return self.edges[m + 1] - COUNTS_PER_WORD + field

    def _held(self, t: int) -> Integers:
        """[states, resources] The units that changeovers hold in a slot."""
        held = np.zeros((len(self.rows), len(self.units)), dtype=np.int64)
        for m, relaxation in enumerate(self.relaxations):
            is_holding = self.rows[:, self._field(m, HOLDS_UNTIL)] > t
            classes = self.rows[:, self._field(m, HOLDS_CLASS)]
            held += relaxation.classes.uses[classes] & is_holding[:, None]
        return held

    def _open(self, m: int) -> None:
        """Combines every state with each of a machine's roots."""
        relaxation = self.relaxations[m]
        graph = relaxation.graph
        queue = new_queue(graph, len(graph.roots) + 1, math.inf)
        words = np.zeros((1, words_per_state(graph)), dtype=np.uint64)
        # The estimates already have the machine's shortest paths, so a root adds only its excess.
        shortest_paths = relaxation.guide.value.sum()
        offer_roots(graph, relaxation.tables, queue, words.view(np.uint16), words, -shortest_paths)
        roots, ends = _drain(queue, earliest=min(graph.roots[:, ROOT_TIME], default=0))

        pairs = np.arange(len(self.rows) * len(roots))
        parent, root = np.divmod(pairs, max(len(roots), 1))
        rows = self._moved(m, parent, roots[root], ends[root])
        opening = relaxation.machine.openings[0]
        if opening.source is not None and opening.owed:
            opening_class = graph.changeover_class[opening.source, opening.configuration]
            rows[:, self._field(m, HOLDS_UNTIL)] = opening.owed
            rows[:, self._field(m, HOLDS_CLASS)] = opening_class
        estimate = self.estimate[parent] + roots["estimate"][root]
        self._keep(m, rows, estimate, parent, roots["mode"][root])

    def _decide(self, m: int, t: int) -> None:
        """Replaces each state in which a machine is ready by the successors that resources allow."""
        is_ready = self.rows[:, self._field(m, READY)] == t
        ready = is_ready.nonzero()[0]
        waiting = (~is_ready).nonzero()[0]
        if len(ready) == 0:
            return
        moves, ends, move_class = self._moves_from(ready, m, t)
        classes = self.relaxations[m].classes
        uses = classes.uses[move_class]
        parent = ready[moves["parent"]]
        fits = (self._held(t)[parent] + uses <= self.units).all(axis=1)
        moves = moves[fits]
        move_class = move_class[fits]
        parent = parent[fits]

        rows = self._moved(m, parent, moves, ends[fits])
        holds = uses[fits].any(axis=1)
        changeover_end = np.minimum(t + classes.slots[move_class], len(self.price))
        rows[:, self._field(m, HOLDS_UNTIL)] = np.where(holds, changeover_end, 0)
        rows[:, self._field(m, HOLDS_CLASS)] = np.where(holds, move_class, 0)
        self._keep(
            m,
            rows=np.concatenate([rows, self.rows[waiting]]),
            estimate=np.concatenate([moves["estimate"], self.estimate[waiting]]),
            parent=np.concatenate([parent, waiting]),
            mode=np.concatenate([moves["mode"], np.full(len(waiting), NO_MOVE)]),
        )

    def _moves_from(self, ready: Integers, m: int, t: int) -> tuple[np.ndarray, Integers, Integers]:
        """A machine's moves from some states, with each one's end and class of changeover.

        A move's parent is a place in `ready`.
        """
        relaxation = self.relaxations[m]
        graph = relaxation.graph
        count, nodes = graph.length.shape
        columns = slice(self.edges[m], self.edges[m + 1] - COUNTS_PER_WORD)
        counts = np.ascontiguousarray(self.rows[ready, columns])
        parents = np.empty(len(ready), dtype=CANDIDATE)
        parents["estimate"] = self.estimate[ready]
        queue = new_queue(graph, 4 * self.width + 4 * count, self.cutoff)
        expand(graph, relaxation.tables, queue, t, counts, counts.view(np.uint64), parents, 0)
        self.bound = min(self.bound, float(queue.dropped[0]))
        moves, ends = _drain(queue, earliest=t)

        kinds = nodes - 1
        source = counts[moves["parent"], count] // kinds
        target = moves["mode"] // kinds
        return moves, ends, graph.changeover_class[source, target]

    def _moved(self, m: int, parent: Integers, moves: np.ndarray, ends: Integers) -> np.ndarray:
        """The rows of the parents after a machine's moves."""
        count, nodes = self.relaxations[m].graph.length.shape
        mounted = moves["mode"].astype(np.int64) // (nodes - 1)
        rows = self.rows[parent]
        rows[np.arange(len(rows)), self.edges[m] + mounted] += moves["made"]
        rows[:, self.edges[m] + count] = moves["mode"]
        rows[:, self._field(m, READY)] = ends
        return rows

    def _keep(self, m: int, rows: np.ndarray, estimate: Floats, parent: Integers, mode: np.ndarray) -> None:
        """Ends a machine's turn with the best of these states that the width allows."""
        kept = self._undominated(rows, estimate)
        if len(kept) > self.width:
            kept = kept[np.argpartition(estimate[kept], self.width)]
            self.bound = min(self.bound, float(estimate[kept[self.width]]))
            kept = kept[: self.width]
        self.rows = rows[kept]
        self.estimate = estimate[kept]
        turn = _Turn(
            machine=m,
            parent=parent[kept].astype(np.int32),
            mode=mode[kept].astype(np.int32),
            end=self.rows[:, self._field(m, READY)].copy(),
        )
        self.turns.append(turn)

    def _undominated(self, rows: np.ndarray, estimate: Floats) -> Integers:
        """The states below the cutoff, with only the cheapest of equal ones.

        Sorting by hash brings equal states together. Neighbours are then compared in full.
        """
        words = rows.view(np.uint64)
        below = (estimate < self.cutoff).nonzero()[0]
        digest = (words[below] ^ (words[below] >> np.uint64(31))) @ self.hash_factors
        ranked = below[np.lexsort((estimate[below], digest))]
        is_new = np.ones(len(ranked), dtype=bool)
        is_new[1:] = (words[ranked[1:]] != words[ranked[:-1]]).any(axis=1)
        return ranked[is_new]

    def _plans(self, state: int) -> list[MachinePlan]:
        """The machines' plans that lead to a final state."""
        moves: list[list[tuple[int, int]]] = [[] for _ in self.relaxations]
        for turn in reversed(self.turns):
            if turn.mode[state] != NO_MOVE:
                moves[turn.machine].append((int(turn.end[state]), int(turn.mode[state])))
            state = turn.parent[state]
        plans = []
        for relaxation, backward in zip(self.relaxations, moves, strict=True):
            times, modes = np.array(backward[::-1]).T
            plans.append(plan_of_moves(relaxation.machine, times, modes))
        return plans


def _drain(queue: Queue, earliest: int) -> tuple[np.ndarray, Integers]:
    """All candidates in a queue, and the time of each. None of them is before `earliest`."""
    buckets = len(queue.size)
    times = earliest + (np.arange(buckets) - earliest) % buckets
    # NumPy joins plain bytes much faster than records.
    as_bytes = queue.candidates.view("V16")
    filled = [as_bytes[bucket, : queue.size[bucket]] for bucket in queue.size.nonzero()[0]]
    candidates = np.concatenate([np.empty(0, "V16"), *filled]).view(CANDIDATE)
    return candidates, times.repeat(queue.size)
