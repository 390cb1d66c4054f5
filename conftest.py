"""Lets `colcon test` pass with only what rosdep installs. `make test` installs every oracle."""

import sys

import pytest

ORACLES = ("filterpy", "pyrtcm", "pyrtklib5", "pyubx2", "rosbags")


class SkipWithoutOracle:
    """The last of the import system's finders, so it is asked only for what is not installed."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name in ORACLES:
            pytest.skip(f"{name} is not installed: rosdep has no apt key for it", allow_module_level=True)


sys.meta_path.append(SkipWithoutOracle)
