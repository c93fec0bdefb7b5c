"""The simulator's curves at any points, learned from its runs."""
