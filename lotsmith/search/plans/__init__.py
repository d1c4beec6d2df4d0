"""The local search on batches finds good plans for every plant. It proves nothing.

From the top down, its files are these:

- `local_search` is what callers see. `tidy` and `trimming` are the last passes over a plan.
- `strategy` chooses each cooling, with `temperatures` and `regions`. `cooling` carries it out on
  a `chain`, at the weights of `objective`. `incumbent` keeps the best plan.
- `kernels` has the compiled functions that Python calls.
- `moves` drafts a random change, out of `decisions`, `blocks`, `placing`, `shortages` and `drafts`.
- `trial` costs the change with `edits`, `gaps`, `waits`, `changed_runs`, `stock_cost`, `sharing`
  and `steadiness`, and makes it or drops it.
- `arrays` describes the data. `shop` and `machine_rules` fill it from the IR, and `lists`
  converts plans.
"""
