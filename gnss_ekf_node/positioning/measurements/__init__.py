"""Measurement models that every solver shares: pseudorange, Doppler, TDCP and ZUPT."""
