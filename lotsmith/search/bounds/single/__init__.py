"""The Lagrangian relaxation of one machine, which guides the exact search and gives the cuts.

A Lagrange multiplier is also called a price, since it is what a path pays for an event or for a
slot.

In shapes, K is the number of configurations, P of products, T of slots and N of nodes. As indexes,
`k` is a configuration, `t` a time, and `n` the number of slots for which the configuration has run
so far.
"""
