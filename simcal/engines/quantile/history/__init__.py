"""What the history says of a fit: whether its error changed, whether its direction holds, and how it forecasts."""
