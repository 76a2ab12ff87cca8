"""How the command ends."""

SUCCESS = 0
NOT_OPTIMAL = 1  # Any other status, or a failed self-test.
BAD_INPUT = 2
# These two are what a shell reports for a program ended by the signal.
INTERRUPTED = 130
BROKEN_PIPE = 141
