"""Positioning with one receiver and broadcast corrections."""
