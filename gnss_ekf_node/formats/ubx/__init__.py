"""u-blox UBX, for reading and for writing."""
