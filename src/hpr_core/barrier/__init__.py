"""Interior-point steps. `newton.py` has the step, and `loop.py` the loop."""
