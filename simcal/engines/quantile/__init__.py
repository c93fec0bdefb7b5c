"""Our engine, which models the error in a simulator's quantile function."""
