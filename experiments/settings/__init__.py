"""Answers at any setting, from days that each had their own."""
