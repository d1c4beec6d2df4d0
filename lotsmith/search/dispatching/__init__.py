"""A first plan by rule, which needs no compiled kernel."""
