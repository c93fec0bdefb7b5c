"""What `simcal.read` does to a table: choosing rows, adding and joining columns, and reducing a log."""
