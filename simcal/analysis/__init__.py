"""Questions put to a calibration: bounds, decisions, validation and coverage studies."""
