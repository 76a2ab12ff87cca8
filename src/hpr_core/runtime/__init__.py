"""What a solve runs with: the compiler, threads, ranks and the clock."""
