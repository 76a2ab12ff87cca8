"""Projections on an active set, which give a warm start its answer and an optimum its polish."""
