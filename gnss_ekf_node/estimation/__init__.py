"""Filtering and quality control, with no knowledge of satellites."""
