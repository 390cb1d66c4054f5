import os
from pathlib import Path

import pytest
from hypothesis import settings

from gnss_ekf_node.blas import pin_to_one_thread

pin_to_one_thread()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker for each folder, whose tests share solved recordings."""
    for item in items:
        folder = item.path.relative_to(Path(__file__).parent).parts[0]
        builds_drivers = (folder, item.path.name) == ("ros", "test_drivers.py")  # as long as all the rest
        item.add_marker(pytest.mark.xdist_group("drivers" if builds_drivers else folder))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("GNSS_EKF_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no recordings in {folder}: set GNSS_EKF_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def cases(data):
    """The folder of inputs that once went wrong."""
    if not (folder := data.parent / "cases").is_dir():
        pytest.skip(f"no {folder}")
    return folder


@pytest.fixture(autouse=True)
def own_ros_home(tmp_path_factory, monkeypatch):
    """No two tests share an ephemeris cache."""
    monkeypatch.setenv("ROS_HOME", str(tmp_path_factory.mktemp("ros_home")))
