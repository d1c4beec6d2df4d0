"""Lays batches out on their machines, with the changeovers and other states between them. Edits and repairs use it.

`shop` settles what machines share, `line` places the batches of one machine, and `gap` finds the way from one batch
to the next, between two `positions`. They ask `limits` what a machine may do, and `holds` who has a tool
or a resource.
"""
