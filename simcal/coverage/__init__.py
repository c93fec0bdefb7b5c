"""Studies against a true system of the user's own: how often the bounds hold it, and how often a choice is right."""
