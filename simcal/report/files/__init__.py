"""The report as files: JSON, CSV and pictures."""
