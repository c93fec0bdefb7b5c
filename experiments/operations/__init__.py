"""The job that clients bring: days that all differ, and the cheapest of hundreds of designs."""
