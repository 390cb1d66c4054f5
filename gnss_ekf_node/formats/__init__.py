"""Bytes and text to epochs, ephemerides and products."""
