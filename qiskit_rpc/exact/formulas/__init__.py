"""The combinatorics and special functions behind the closed forms."""
