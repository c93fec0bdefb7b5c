"""Searching many designs for the cheapest that meets every target, with the runs spent where they matter."""
