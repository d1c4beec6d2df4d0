"""States a plant as one sparse integer program, and reads a solution back as a plan.

`model` is the way in. `flow` covers the whole plant language; `paper` and `printed` follow the published model.
"""

FORMULATIONS = ("flow", "paper", "printed")
