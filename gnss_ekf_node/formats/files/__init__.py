"""The files of a run: what each one is, and their records in order of time."""
