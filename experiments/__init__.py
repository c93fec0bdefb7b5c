"""The paper's figures, our own studies and the benchmarks: `python -m experiments [NAME]`."""
