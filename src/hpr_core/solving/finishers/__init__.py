"""The functions in the table `FINISHERS` of `plan.py`, which act on an optimum."""
