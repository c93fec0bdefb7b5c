"""Seeded studies of how often bounds, decisions and checks are right."""
