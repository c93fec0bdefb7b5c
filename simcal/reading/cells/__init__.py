"""What a cell means: a label, a number, a date, or an amount with a unit."""
