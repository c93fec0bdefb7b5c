"""Priors and solvers: arrays in, arrays out. Nothing here knows of pandas, files or SimPy."""
