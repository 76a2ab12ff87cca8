"""What a user asks after a solve: why the LP is infeasible, and how far its prices hold."""
