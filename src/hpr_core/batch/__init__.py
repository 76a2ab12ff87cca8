"""Many LPs that share one matrix: scenarios, strong branching and bound tightening."""
