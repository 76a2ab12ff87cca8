"""A supernodal LDL' of K = [[-D - tQ, B'], [B, E]], for positive diagonals D and E and a number t >= 0
that change while B and a convex Q stay. An LP has no Q.

Such a matrix is quasi-definite, so any order of pivots will do and one analysis serves all diagonals. Its
rows are the *nodes* of a graph: the columns of B, then its rows. `ordering` chooses the pivots, `tree` and
`structure` lay out L, `elimination` fills it in, and `substitution` solves with it. `analysis` and `factor`
drive them. `system` is the way in for Python, and `ldl` for kernels. A *panel* is a relaxed supernode:
neighbouring columns of L, stored densely.
"""
