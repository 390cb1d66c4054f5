"""The player of bags and logs."""
