"""NovAtel's binary logs, OEM4 to OEM7."""

from .decoder import Novatel

__all__ = ["Novatel"]
