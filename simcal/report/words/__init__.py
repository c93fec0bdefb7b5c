"""What a report says, in ordinary sentences."""
