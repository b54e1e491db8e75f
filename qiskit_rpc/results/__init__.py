"""Results: their statistics, comparison and files."""
