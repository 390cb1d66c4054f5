"""Seeded damage to every input format, followed through the decoders and on into the navigator."""
