"""The engine of the paper, which works on counts by design and bin."""
