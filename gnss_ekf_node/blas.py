"""Thread settings for numpy's linear algebra."""

import os


def pin_to_one_thread() -> None:
    """Call before numpy is imported: on matrices this small, more threads only burn cores."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
