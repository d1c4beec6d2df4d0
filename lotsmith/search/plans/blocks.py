"""A block is a few neighbouring batches that move together. These routines pick and prepare one."""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import BLOCK_ROOM, HORIZON, NO_CHANGEOVER, NO_CLEANING, Record, Records, Shop, Work
from lotsmith.search.plans.chance import below, decide, some, uniform
from lotsmith.search.plans.decisions import BLOCK, CAMPAIGN, SOME_BATCHES
from lotsmith.search.plans.drafts import AT_ONCE
from lotsmith.search.plans.gaps import changeover_between

# This leaves room to split a batch around the block.
MOST_IN_BLOCK = BLOCK_ROOM - 2
# A campaign takes in at most this many batches on either side.
CAMPAIGN_REACH = 6
# A changeover ends a campaign if it has this share of the size of the larger of two drawn ones.
LARGE_SHARE = 0.7


@inlined
def changeover_size(shop: Shop, before: Record, batch: Record) -> float:
    if batch.setup == HORIZON:
        return 0.0
    return shop.changeovers[changeover_between(shop, before, batch)].size


@routine
def pick_block(shop: Shop, work: Work, move: int, batches: Records, i: int) -> tuple[int, int]:
    """Picks a block that includes batch i. Returns its first place, and the one after its last.

    A campaign is a series of batches that small changeovers join, such as those of one mold.
    """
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
            size = changeover_size(shop, batches[other - 1], batches[other])
            large = max(large, LARGE_SHARE * size)
        lowest = max(i - CAMPAIGN_REACH, 1)
        highest = min(i + 1 + CAMPAIGN_REACH, last)
        while low > lowest and changeover_size(shop, batches[low - 1], batches[low]) < large:
            low -= 1
        while high < highest and changeover_size(shop, batches[high - 1], batches[high]) < large:
            high += 1
    return low, high


@routine
def copy_block(block: Records, batches: Records, keeps_gaps: bool) -> None:
    """Copies batches into a block. Without `keeps_gaps`, they follow each other at once."""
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
    batch.cleaning = NO_CLEANING


@routine
def reverse(work: Work, block: Records) -> None:
    """Reverses a block. It keeps its start, and its batches follow each other at once."""
    spare = work.blocks[1, BLOCK_ROOM - 1 :]
    start = block[0].start
    for i in range(len(block) // 2):
        opposite = len(block) - 1 - i
        spare[0] = block[i]
        block[i] = block[opposite]
        block[opposite] = spare[0]
    for batch in block:
        batch.start = AT_ONCE
    block[0].start = start


@routine
def same_output(shop: Shop, work: Work, length: int, setup: int, other: int) -> int:
    """Returns the slots in which another setup makes as much, rounded at random."""
    if setup == other:
        return length
    slots = length * shop.setups[setup].rate / shop.setups[other].rate
    return int(slots + uniform(work))


@routine
def setup_on(shop: Shop, setup: int, m: int) -> int:
    """Returns the setup of the same configuration on machine m, or -1."""
    if shop.setups[setup].machine == m:
        return setup
    k = shop.setups[setup].configuration
    if k < 0:
        return -1
    configuration = shop.configurations[k]
    for i in range(configuration.choices):
        other = shop.choices[configuration.first_choice + i]
        if shop.setups[other].machine == m:
            return other
    return -1


@routine
def carry_over(shop: Shop, work: Work, block: Records, m: int) -> bool:
    """Turns a block into one for machine m. Returns False if a configuration does not fit it."""
    for batch in block:
        found = setup_on(shop, batch.setup, m)
        if found < 0:
            return False
        if batch.length and found != batch.setup:
            length = same_output(shop, work, batch.length, batch.setup, found)
            batch.length = max(length, shop.setups[found].min_batch)
        batch.setup = found
        if not shop.machines[m].cleaning_slots:
            batch.cleaning = NO_CLEANING
    return True
