"""From posterior draws of a distribution to bounds on its statistics."""
