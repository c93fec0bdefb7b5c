"""Choosing the cheapest design that meets every target in the real system."""
