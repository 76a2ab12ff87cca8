"""Newton's method for the root of a function that changes sign from - to +, kept safe by bisection."""

from hpr_core.runtime.kernels import inlined

MOST_ROUNDS = 100
CONVERGED = 1e-8  # What such a step leaves is about its square.
NEGLIGIBLE_SHARE = 1e-30  # Of a point's largest entry. It keeps every ratio far from overflow.
ROOT_RANGE = 80.0  # Each root is a logarithm, and exp(-80) is negligible too.


@inlined
def next_guess(
    guess: float, value: float, slope: float, bracket: tuple[float, float, float]
) -> tuple[float, bool, tuple[float, float, float]]:
    """Return the next guess, whether it is the root, and the new bracket: its ends and the last step."""
    low, high, last = bracket
    low, high = (guess, high) if value < 0 else (low, guess)
    new = guess - value / slope
    if low <= new <= high and 2 * abs(new - guess) <= last:
        return new, abs(new - guess) <= CONVERGED, (low, high, abs(new - guess))
    new = (low + high) / 2
    return new, high - low <= CONVERGED**2 or not low < new < high, (low, high, high - low)
