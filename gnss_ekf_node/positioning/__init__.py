"""Measurements to positions: standalone, RTK and PPP."""
