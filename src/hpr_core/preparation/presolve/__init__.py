"""A light presolver with an exact primal and dual postsolve.

`tables` holds the LP while it shrinks, `rows` and `columns` have the reductions, `postsolve` undoes them,
and `presolver` drives it all.
"""
