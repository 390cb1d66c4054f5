"""Noise models that every solver shares."""
