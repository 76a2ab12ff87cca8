"""What double precision can know. Each threshold for the solver's own rounding errors derives from here.

`round_off.py` is about another thing: the rounding errors that the user's numbers arrive with.
"""

import numpy as np

LAST_BIT = float(np.finfo(float).eps)  # Of a number.
# Of the sizes of a sum's terms. It covers the last bits of the point, of the products and of the additions.
SUM_ERROR = 8 * LAST_BIT
NOISE = 45 * LAST_BIT  # Of a value that many such sums went into. A smaller change or error means nothing.
NEARLY_EXACT = 1e-12  # With so small an error, a point has the digits that its equations allow.
