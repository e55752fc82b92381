"""One likelihood, optimiser, sampler and comparison for every light-curve model."""
