"""What work costs, and what is therefore worth trying. All of it takes plain numbers, and needs no solve.

Work is counted in *nominal nanoseconds*, and never read from a clock. So a solve repeats exactly, on any
number of threads. `cost_model.py` estimates the work, and `choices.py` decides with those estimates.
"""
