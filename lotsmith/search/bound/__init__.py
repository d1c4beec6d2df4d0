"""Lower bounds by Lagrangian relaxation, and the cuts that they give."""
