"""Questions put to a calibration: bounds, decisions and validation."""
