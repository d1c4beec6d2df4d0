"""Plans for plants that are mostly jobs, from a search on their sequence.

A job is one batch that is made to order. Its length is fixed, so a plan follows from the sequence of jobs on each
machine, and a table gives each job's cost by its start. Importing this package loads no kernel.
"""

from lotsmith.search.sequences.scope import suits

__all__ = ["suits"]
