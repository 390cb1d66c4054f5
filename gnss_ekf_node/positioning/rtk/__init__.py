"""Positioning against a base station. Importing this package loads nothing."""
