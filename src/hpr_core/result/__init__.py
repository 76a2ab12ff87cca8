"""What a solve hands back: the verdict, the result, the log and the solution files."""
