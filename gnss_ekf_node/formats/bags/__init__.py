"""Rosbags, for reading and for writing."""
