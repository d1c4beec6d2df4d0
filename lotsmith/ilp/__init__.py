"""From the IR to one sparse integer program, and back to a schedule."""

FORMULATIONS = ("flow", "paper", "printed")
