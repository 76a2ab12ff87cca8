"""From the LP as stated to the LP that is iterated on: presolve, scaling and the start."""
