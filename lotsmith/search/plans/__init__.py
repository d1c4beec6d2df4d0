"""The local search on batches finds good plans for every plant. It proves nothing.

From the top down, its files are these:

- `local_search` is what callers see. `tidy` is the last pass over a plan.
- `strategy` chooses each cooling, with `temperatures`, `regions` and `reworks`. `cooler` carries it
  out, as a `cooling` or a `population` on a `chain`, at the weights of `objective`. `incumbent`
  keeps the best plan, and `mending` makes a plan from elsewhere valid.
- `descent` makes single changes that gain. `sweeps` lists them, with `removals`, and `ranking` judges them.
- `kernels` has the compiled functions that Python calls.
- `moves` drafts a random change, out of `decisions`, `blocks`, `placing`, `shortages` and `drafts`.
  `stages` and `cleanings` add what follows from it.
- `queues` moves the changeovers that wait for a resource, and `fines` prices their clashes.
  Where it is busy, `requeuing` has `resource_queue` anneal all of them as one list.
- `trial` costs the change with `edits`, `gaps`, `waits`, `changed_runs`, `stock_cost`, `sharing`
  and `steadiness`, and makes it or drops it. Where stock is more than output less demand, `flows`,
  `ledgers` and `accounts` cost it. `orders` costs lateness.
- `arrays` describes the data. `shop` fills it from the IR, with `machine_rules`, `items` and
  `capacities`. `lists` converts plans.
"""
