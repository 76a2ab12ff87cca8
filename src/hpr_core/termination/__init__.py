"""Whether a point is optimal or a ray is a proof, always decided on the user's own LP."""
