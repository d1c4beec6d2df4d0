"""The decisions that a move makes, and their options.

Each kind of move has its own odds for each decision. Its odds begin at the row `move` of
`Work.odds`, so it decides on a time with `decide(work, move + TIME)`.
"""

BLOCK, MACHINE, TIME, PLACE, AMOUNT, VARIANT, FIRST_FIT, SECOND_FIT, WAIT = range(9)
FOLLOW_UP, SHORTAGE, SURPLUS, CLEANINGS, TURN, GIVING_WAY = range(9, 15)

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
# FOLLOW_UP: which changes to the stock of components the other stages then answer.
NO_FOLLOW_UP, SHORTAGES, SHORTAGES_AND_SURPLUSES = range(3)
# SHORTAGE and SURPLUS: how they answer one.
GROW_SUPPLY, ADD_SUPPLY, ADVANCE_SUPPLY, DELAY_USE, SHRINK_USE = range(5)
KEEP_SURPLUS, CUT_SUPPLY, DELAY_SUPPLY, GROW_USE = range(4)
# CLEANINGS: what then becomes of the cleanings on the machines that the move has changed.
KEEP_CLEANINGS, ADD_NEEDED, ONLY_NEEDED = range(3)
# TURN: how a changeover that holds a resource is retimed.
WITHIN_ITS_GAP, SWAP_TURNS, SHIFT_TURNS = range(3)
# GIVING_WAY: what the changeovers do that clash after a move.
STAY, GO_EARLIER, GO_LATER = range(3)

# A fit is 4 × an alignment + a reaction. FIRST_FIT is for the place that a move takes from, and
# SECOND_FIT for the place that it adds to.
FITS = 12
# The block starts when it asks to, straight after the batch before, or straight before the next.
AS_ASKED, EARLIEST, LATEST = range(3)
# Its neighbours always give way. They may also follow it if they touched it, or grow or shrink to
# meet it. Or the block grows or shrinks to meet them.
GIVE_WAY, FOLLOW, NEIGHBOURS_RESIZE, BLOCK_RESIZES = range(4)
# The fit that moves nothing unless it must.
PLAIN_FIT = 4 * AS_ASKED + GIVE_WAY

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
    FOLLOW_UP: 3,
    SHORTAGE: 5,
    SURPLUS: 4,
    CLEANINGS: 3,
    TURN: 3,
    GIVING_WAY: 3,
}
DECISIONS = len(OPTION_COUNTS)

# What follows a move has odds of its own, in the first rows. These answer a change in what is
# taken of a component, a change in its supply alone, and a need for a cleaning.
AFTER_USE = 0
AFTER_SUPPLY = DECISIONS
FOR_CLEANING = 2 * DECISIONS
FIRST_MOVE = 3 * DECISIONS
