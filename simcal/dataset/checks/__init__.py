"""Signs that the tables do not mean what they were taken to mean."""
