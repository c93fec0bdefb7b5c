"""The study file: what it may say, reading it, and carrying it out."""
