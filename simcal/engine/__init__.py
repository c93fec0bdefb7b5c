"""What passes between a question and whatever answers it."""
