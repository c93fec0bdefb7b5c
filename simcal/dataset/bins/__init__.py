"""The bins of a response: given, or chosen from the runs."""
