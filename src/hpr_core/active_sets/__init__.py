"""Projections on a face, which give a re-solve its answer and a barrier run its last digits."""
