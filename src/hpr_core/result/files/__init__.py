"""Solution files: a result by name, as CSV for people or JSON for programs."""
