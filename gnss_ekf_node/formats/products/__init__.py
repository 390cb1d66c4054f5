"""Precise products: SP3, RINEX clocks, ANTEX and Bias-SINEX."""
