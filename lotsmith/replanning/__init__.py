"""From the plan in force and the state of the shop to the next plan.

`replan` has the steps in order: `plans` reads the previous plan, `present` works out the shop as it is now,
`moving` moves the horizon, `releasing` settles the released batches, `conflicts` finds what still fits of
the old plan, `continuation` solves, and `changes` compares.
"""
