"""The decisions that a move makes, and their options.

Each kind of move has its own odds for each decision. Its odds begin at the row `move` of
`Work.odds`, so it decides on a time with `decide(work, move + TIME)`.
"""

BLOCK, MACHINE, TIME, PLACE, AMOUNT, VARIANT, FIRST_FIT, SECOND_FIT, WAIT = range(9)

# BLOCK: which batches move together.
ONE_BATCH, SOME_BATCHES, CAMPAIGN = range(3)
# TIME: when they go.
NEARBY, ANYWHERE, WHEN_DUE, SAME_TIME, ACROSS_DUE = range(5)
# PLACE: where they go in the list, around that time.
AT_THE_TIME, CHEAPEST_NEAR, CHEAPEST_FAR, WITHIN_A_BATCH, IN_A_GAP = range(5)
# AMOUNT: how many slots are added or moved.
AT_RANDOM, WHAT_IS_DUE, WHAT_COVERS = range(3)
# WAIT: how early the changeovers at the ends of a block come.
KEEP_WAIT, NO_WAIT, LONGEST_WAIT, ANY_WAIT = range(4)

# A fit is 4 × an alignment + a reaction. FIRST_FIT is for the place that a move takes from, and
# SECOND_FIT for the place that it adds to.
FITS = 12
# The block starts when it asks to, straight after the batch before, or straight before the next.
AS_ASKED, EARLIEST, LATEST = range(3)
# Its neighbours always give way. They may also follow it if they touched it, or grow or shrink to
# meet it. Or the block grows or shrinks to meet them.
GIVE_WAY, FOLLOW, NEIGHBOURS_RESIZE, BLOCK_RESIZES = range(4)

OPTION_COUNTS = {
    BLOCK: 3,
    MACHINE: 2,  # The batch's own machine, or another.
    TIME: 5,
    PLACE: 5,
    AMOUNT: 3,
    VARIANT: 2,  # Each kind of move gives this one its own meaning.
    FIRST_FIT: FITS,
    SECOND_FIT: FITS,
    WAIT: 4,
}
DECISIONS = len(OPTION_COUNTS)
