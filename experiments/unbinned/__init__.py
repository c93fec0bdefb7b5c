"""Seeded studies of the bounds without bins, through the public interface alone."""
