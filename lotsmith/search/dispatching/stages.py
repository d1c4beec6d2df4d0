"""Sorts jobs into stages, each job in a later one than those that consume its products."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

J = TypeVar("J", bound=Hashable)


def in_stages(consumers: dict[J, set[J]], machines_of: Callable[[J], Iterable[int]]) -> list[list[J]]:
    """The jobs of a machine wait for each other where they can, so that its work is planned in one go."""
    stages = []
    left = list(consumers)
    while left:
        unplanned = set(left)
        # Molds with several parts can feed each other. They then form the last stage.
        ready = [job for job in left if consumers[job].isdisjoint(unplanned)] or left
        stage = _whole_machines(ready, unplanned, machines_of) or ready
        stages.append(stage)
        unplanned.difference_update(stage)
        left = [job for job in left if job in unplanned]
    return stages


def _whole_machines(ready: list[J], unplanned: set[J], machines_of: Callable[[J], Iterable[int]]) -> list[J]:
    """Those of the ready jobs that share no machine with a job that must wait."""
    while True:
        busy = {m for job in unplanned.difference(ready) for m in machines_of(job)}
        kept = [job for job in ready if busy.isdisjoint(machines_of(job))]
        if len(kept) == len(ready):
            return kept
        ready = kept
