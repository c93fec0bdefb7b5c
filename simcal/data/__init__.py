"""From tables of runs and observations to counts by design and bin."""
