"""From a good point to an exact one, on the host: polishing, crossover and round numbers."""
