"""Saving runs, and knowing when a saved one is still what the model gives."""
