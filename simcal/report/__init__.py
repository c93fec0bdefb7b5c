"""Showing results: plots, terminal tables, files and the HTML report."""
