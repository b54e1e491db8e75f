"""Contract the network of averaged gates on a finite system."""
