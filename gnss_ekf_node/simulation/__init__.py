"""A seeded drive with faults, for the demo and for tests."""
