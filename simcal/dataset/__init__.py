"""From a table of runs and one of observations to the `Dataset` that an engine fits."""
