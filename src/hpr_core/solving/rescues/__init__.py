"""The functions in the table `RESCUES` of `plan.py`, which act on an outcome that is no optimum."""
