"""From circuits to results: the choice of method, workers and checkpoints."""
