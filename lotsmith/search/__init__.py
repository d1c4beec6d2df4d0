"""The search. `plans` finds plans, `bounds` lower bounds and `exact` proofs, and `control` runs them."""
