"""The decisions of a move, and their options."""

# Each kind of move has its own odds for each of these decisions.
BLOCK, MACHINE, TIME, PLACE, AMOUNT, VARIANT, FIRST_FIT, SECOND_FIT, WAIT = range(9)
DECISIONS = 9
ONE_BATCH, SOME_BATCHES, CAMPAIGN = range(3)
NEARBY, ANYWHERE, WHEN_DUE, SAME_TIME, ACROSS_DUE = range(5)
AT_THE_TIME, CHEAPEST_NEAR, CHEAPEST_FAR, WITHIN_A_BATCH, IN_A_GAP = range(5)
AT_RANDOM, WHAT_IS_DUE, WHAT_COVERS = range(3)
KEEP_WAIT, NO_WAIT, LONGEST_WAIT, ANY_WAIT = range(4)
