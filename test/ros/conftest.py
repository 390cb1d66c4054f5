from pathlib import Path

import pytest

from gnss_ekf_node.ros.environment import NO_ROS, has_ros, private_network


@pytest.fixture
def network(monkeypatch):
    """A DDS domain for this test alone, on loopback. Skips where there is no ROS 2."""
    if not has_ros():
        pytest.skip(NO_ROS)
    for name, value in private_network().items():
        monkeypatch.setenv(name, value)
    for name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
        monkeypatch.setenv(name, str(Path(__file__).with_name("quick_discovery.xml")))


@pytest.fixture
def ros(network, tmp_path):
    """Starts real nodes: see harness.py."""
    from .harness import graph

    with graph(tmp_path) as started:
        yield started
