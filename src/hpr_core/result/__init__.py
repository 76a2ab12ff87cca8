"""What a solve hands back: the status, the result, the log and the plot."""
