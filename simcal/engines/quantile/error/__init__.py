"""The simulator's error: its terms, what the observations say of them, and its posterior."""
