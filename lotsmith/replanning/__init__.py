"""From the plan in force and the state of the shop to the next plan."""
