"""Loading and calling a model: seeds, workers and saved runs."""
