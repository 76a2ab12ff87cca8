"""How a solve ended, or why it could not run."""

from enum import Enum, auto


class Status(Enum):
    """Each status is a promise about the user's own LP, unscaled and unpresolved."""

    OPTIMAL = auto()  # The point passes the whole stopping test.
    INFEASIBLE = auto()  # `ray` is a checked Farkas ray, or `message` names crossed bounds.
    UNBOUNDED = auto()  # `x` is feasible, and `ray` is a checked direction that improves for ever.
    INFEASIBLE_OR_UNBOUNDED = auto()  # As UNBOUNDED, but the solve stopped before it found a feasible point.
    TIME_LIMIT = auto()  # With this and the three below, the result holds the best point so far.
    ITERATION_LIMIT = auto()
    INTERRUPTED = auto()  # By Ctrl-C or by the callback.
    NUMERICAL_ERROR = auto()  # The iterates overflowed or stalled, and going back did not help.


class DeviceError(RuntimeError):
    """The device that was asked for cannot be used. The message names the cause and the mend."""
