"""What the history says of a fit: whether the error changed, whether its direction can be trusted, and its forecasts."""
