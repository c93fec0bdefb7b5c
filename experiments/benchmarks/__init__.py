"""Speed, memory and robustness, each beside a peer."""
