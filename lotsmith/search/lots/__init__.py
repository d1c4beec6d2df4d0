"""A starting plan from lots by period, for plants with stages and periods.

Over many periods, moving single batches does not find which components to make when. So this plan is built from the
start, in *windows* of a few periods of which the first is kept (`rolling`, `partial_plan`).

- `program` is a linear program over the rest of the horizon. It says what stock is worth at the window's end.
- `window` lays the window out as `arrays`, and `kernels` anneals its list of lots.
- `moves` changes a lot together with its suppliers. `placing` times the lots so that each has its components, and
  `value` costs them.

The plan follows stock, changeovers and working time. It leaves all other rules to the local search.
"""
