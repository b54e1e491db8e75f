"""Shot-based experiments, their mitigation, and a sampler for wide permutation circuits."""
