"""What a report draws with Matplotlib."""
