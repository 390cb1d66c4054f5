"""The gnss-ekf commands."""
