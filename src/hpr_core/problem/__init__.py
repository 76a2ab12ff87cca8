"""The LP as the user states it, in checked arrays, and as the solver sees it."""
