"""Studies that take many solves: comparing solvers, simulating days and varying figures. Also random plants."""
