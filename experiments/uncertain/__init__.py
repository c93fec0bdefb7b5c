"""Studies of calibration with uncertain parameters."""
