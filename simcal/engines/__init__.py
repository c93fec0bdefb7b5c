"""From a dataset to bounds: the interface here, and an engine in each folder."""
