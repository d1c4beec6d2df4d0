"""A first plan by rule, which needs no compiled kernel.

`rule` makes passes with different `settings`, and keeps the best. A pass has two halves, which both read `recipes`.

`planning` says what each machine is to make and when. It sees only stock and each `timeline`, so it may err.

- Most plants are planned backward from their due dates, through their `stages`. `needs` says what is lacking when, and
  `rationing` what must wait for a delivery. `sizing` cuts that into `lots`, `loading` or `balancing` gives each a
  machine, `sequencing` a turn, and `joining` saves changeovers.
- Where components are dear to hold, `chains` plans forward, one `period` at a time.

`dispatcher` then carries those tasks out in the `shop`, and books only what keeps every rule.

- Each machine is a `line` with a `position`. It books its `fixed` runs first, and then takes `offers`.
- `paths` and `ways` lead from one run to the next, on sets of `times`.
- `stocks`, `stock_limits` and `capacities` keep what the machines share.
"""
