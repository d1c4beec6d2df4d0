"""The steps that moves are made of: picking a block of batches, and finding a machine, a time and a place for it."""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import BLOCK_ROOM, HORIZON, NO_CHANGEOVER, Record, Records, Shop, Work
from lotsmith.search.plans.chance import below, decide, some, uniform
from lotsmith.search.plans.decisions import (
    BLOCK,
    CAMPAIGN,
    SOME_BATCHES,
)
from lotsmith.search.plans.drafts import AT_ONCE
from lotsmith.search.plans.gaps import changeover_between

# Leaves room to split a batch around the block.
MOST_IN_BLOCK = BLOCK_ROOM - 2


@inlined
def changeover_size(shop: Shop, before: Record, batch: Record) -> float:
    return 0.0 if batch.setup == HORIZON else shop.changeovers[changeover_between(shop, before, batch)].size


@routine
def pick_block(shop: Shop, work: Work, move: int, batches: Records, i: int) -> tuple[int, int]:
    """Some neighbouring batches that include batch i. A campaign is those that small changeovers join, as a mold's."""
    low = i
    high = i + 1
    last = len(batches) - 1
    kind = decide(work, move + BLOCK)
    if kind == SOME_BATCHES:
        count = 1 + some(work, MOST_IN_BLOCK - 1)
        low = max(i - below(work, count), 1)
        high = min(low + count, last)
    elif kind == CAMPAIGN:
        large = 0.0
        for _ in range(2):
            other = 1 + below(work, last - 1)
            large = max(large, 0.7 * changeover_size(shop, batches[other - 1], batches[other]))
        while low > 1 and i - low < 6 and changeover_size(shop, batches[low - 1], batches[low]) < large:
            low -= 1
        while high < last and high - i < 7 and changeover_size(shop, batches[high - 1], batches[high]) < large:
            high += 1
    return low, high


@routine
def copy_block(block: Records, batches: Records, keeps_gaps: bool) -> None:
    for i in range(len(batches)):
        block[i] = batches[i]
        if i and not keeps_gaps:
            block[i].start = AT_ONCE


@routine
def new_batch(batch: Record, setup: int, start: int, length: int) -> None:
    batch.setup = setup
    batch.start = start
    batch.length = length
    batch.wait = 0
    batch.changeover = NO_CHANGEOVER


@routine
def reverse(work: Work, block: Records) -> None:
    """The batches then follow each other at once."""
    spare = work.blocks[1, BLOCK_ROOM - 1 :]
    start = block[0].start
    for i in range(len(block) // 2):
        spare[0] = block[i]
        block[i] = block[len(block) - 1 - i]
        block[len(block) - 1 - i] = spare[0]
    for i in range(len(block)):
        block[i].start = AT_ONCE if i else start


@routine
def same_output(shop: Shop, work: Work, length: int, setup: int, other: int) -> int:
    """The slots in which another setup makes as much, rounded at random."""
    return length if setup == other else int(length * shop.setups[setup].rate / shop.setups[other].rate + uniform(work))


@routine
def setup_on(shop: Shop, setup: int, m: int) -> int:
    """The setup of the same configuration on a machine, or -1."""
    k = shop.setups[setup].configuration
    if shop.setups[setup].machine == m:
        return setup
    for i in range(shop.configurations[k].choices * (k >= 0)):
        other = shop.choices[shop.configurations[k].first_choice + i]
        if shop.setups[other].machine == m:
            return other
    return -1


@routine
def carry_over(shop: Shop, work: Work, block: Records, m: int) -> bool:
    """Turns a block into one for another machine. False if a configuration does not fit it."""
    for batch in block:
        found = setup_on(shop, batch.setup, m)
        if found < 0:
            return False
        if batch.length and found != batch.setup:
            batch.length = max(same_output(shop, work, batch.length, batch.setup, found), shop.setups[found].min_batch)
        batch.setup = found
    return True
