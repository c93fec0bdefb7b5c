"""From a file as it comes to a clean table."""
