"""A probe on given circuits, and what a method must provide to measure it."""
