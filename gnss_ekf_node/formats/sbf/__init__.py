"""Septentrio Binary Format."""

from .decoder import Sbf

__all__ = ["Sbf"]
