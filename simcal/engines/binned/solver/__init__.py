"""The binned posteriors and their solvers: arrays in, arrays out. Nothing here knows of pandas, files or SimPy."""
