"""What several experiments use: pools of runs, scenarios with a known truth, and a style of drawing."""
