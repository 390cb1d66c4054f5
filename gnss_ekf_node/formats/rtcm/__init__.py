"""RTCM 3 (RTCM 10403.3): observations, station descriptions and ephemerides."""

from .decoder import Rtcm

__all__ = ["Rtcm"]
