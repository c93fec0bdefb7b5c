"""Studies of histories that run in time: real airports, and a synthetic desk that drifts or reacts to trouble."""
