"""Measures how far a plan is from an earlier one, in its lists of batches and in their times."""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import ANY_LENGTH, Record, Records, Shop, Work

# A batch that differs by this many slots counts as half displaced.
HALF_DISPLACED = 4


@routine
def plan_changes(shop: Shop, work: Work, m: int, first: int, stop: int, edit: Records) -> int:
    """Returns the edit distance from a machine's previous list of runs to its own.

    Its own list is read with `edit` in place of the batches from `first` to before `stop`.
    """
    machine = shop.machines[m]
    batches = work.batches[m]
    distances = work.distances
    if machine.previous < 0:
        return 0
    previous = shop.listed[machine.first_previous : machine.first_previous + machine.previous]
    for i in range(len(previous) + 1):
        distances[i] = i
    growth = len(edit) - (stop - first)
    # These three describe the run so far. It is counted once a batch does not continue it.
    setup = -1
    begin = 0
    end = 0
    for i in range(work.sizes[m] + growth):
        if i < first:
            batch = batches[i]
        elif i < first + len(edit):
            batch = edit[i - first]
        else:
            batch = batches[i - growth]
        if batch.length and batch.setup == setup and batch.start == end:
            end += batch.length
            continue
        if end > begin and begin < machine.previous_until:
            _count_run(work, previous, setup, end - begin, end == machine.slots)
        setup = batch.setup
        begin = batch.start
        end = batch.start + batch.length
        if begin >= machine.previous_until:
            break
    return distances[len(previous)]


@inlined
def _count_run(work: Work, previous: Records, setup: int, length: int, is_cut: bool) -> None:
    """Takes the row of edit distances on by one run. A run that the horizon cuts has any length."""
    distances = work.distances
    diagonal = distances[0]
    distances[0] += 1
    for j in range(len(previous)):
        if previous[j].setup != setup:
            matched = diagonal + 2
        elif is_cut or previous[j].length in (ANY_LENGTH, length):
            matched = diagonal
        else:
            matched = diagonal + 1
        diagonal = distances[j + 1]
        distances[j + 1] = min(matched, distances[j + 1] + 1, distances[j] + 1)


@routine
def displacement(shop: Shop, machine: Record, batch: Record) -> float:
    """Returns how far a batch is from the most similar one of the earlier plan.

    That is 0 if it has just the same times, and 1 if the earlier plan never has its setup.
    """
    least = 1.0
    for other in shop.earlier[machine.first_earlier : machine.first_earlier + machine.earlier]:
        if other.setup == batch.setup:
            apart = abs(other.start - batch.start)
            apart += abs(other.length - batch.length)
            apart += abs(other.wait - batch.wait)
            least = min(least, apart / (apart + HALF_DISPLACED))
    return least
