"""From circuits to statistics: methods, workers, checkpoints and comparison."""
