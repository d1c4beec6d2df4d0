"""How far a plan is from an earlier one: in its lists of batches, which `plan_changes` counts, and in their times."""

from lotsmith.search.jit.compiler import routine
from lotsmith.search.plans.arrays import ANY_LENGTH, Record, Records, Shop, Work


@routine
def plan_changes(shop: Shop, work: Work, m: int, first: int, stop: int, edit: Records) -> int:
    """The edit distance from a machine's previous list to its own, with `edit` in place of `first` to before `stop`."""
    machine = shop.machines[m]
    batches = work.batches[m]
    distances = work.distances
    if machine.previous < 0:
        return 0
    previous = shop.listed[machine.first_previous : machine.first_previous + machine.previous]
    for i in range(len(previous) + 1):
        distances[i] = i
    setup = -1
    begin = 0
    end = 0
    for i in range(work.sizes[m] + len(edit) - (stop - first)):
        batch = (
            batches[i]
            if i < first
            else edit[i - first]
            if i < first + len(edit)
            else batches[i - first - len(edit) + stop]
        )
        if batch.length and batch.setup == setup and batch.start == end:
            end += batch.length
            continue
        if end > begin and begin < machine.previous_until:
            diagonal = distances[0]
            distances[0] = distances[0] + 1
            for j in range(len(previous)):
                is_as_long = previous[j].length in (ANY_LENGTH, end - begin) or end == machine.slots
                kept = diagonal + (2 if previous[j].setup != setup else 0 if is_as_long else 1)
                diagonal = distances[j + 1]
                distances[j + 1] = min(kept, distances[j + 1] + 1, distances[j] + 1)
        setup = batch.setup
        begin = batch.start
        end = batch.start + batch.length
        if begin >= machine.previous_until:
            break
    return distances[len(previous)]


@routine
def displacement(shop: Shop, machine: Record, batch: Record) -> float:
    """From 0, for a batch that the earlier plan has at just these times, to 1 for one that it does not have at all."""
    least = 1.0
    for other in shop.earlier[machine.first_earlier : machine.first_earlier + machine.earlier]:
        if other.setup == batch.setup:
            apart = abs(other.start - batch.start) + abs(other.length - batch.length) + abs(other.wait - batch.wait)
            least = min(least, apart / (apart + 4))
    return least
