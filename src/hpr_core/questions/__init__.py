"""What a user asks after a solve: why the LP is infeasible, what would mend it, and how far duals hold."""
