"""The reduced problem that the stages of one attempt work on."""
