"""Precise point positioning."""
