"""Time, frames, signals, orbits and the physics of a GNSS measurement."""
