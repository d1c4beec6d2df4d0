"""A first plan by rule, which needs no compiled kernel.

`rule` makes a few passes with different `settings`, and keeps the best. A pass has two halves.

- Planning goes backward from the due dates, stage by stage, and sees only stock and working time. `needs` says what is
  lacking when, `sizing` cuts that into `lots`, `loading` gives each a machine, and `joining` saves changeovers.
- `dispatcher` then goes forward, and hands each machine the lots of its `queues`. A `line` takes only what keeps every
  rule: `ways` finds its states between two runs, and `stocks` and `capacities` keep what the machines share.
"""
