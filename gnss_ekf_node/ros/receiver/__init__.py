"""The receiver's port: what `gnss-ekf listen` does."""
