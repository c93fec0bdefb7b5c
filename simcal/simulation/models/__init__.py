"""Loading a user's model, calling it, and reading what it returns."""
