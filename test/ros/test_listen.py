"""From a mock receiver's port to the real node's fix."""

import subprocess
import sys
from functools import partial

import numpy as np

from gnss_ekf_node import read

from ..listen.mock_receiver import MockReceiver, Terminal
from .drives import quiet_drive, site_of, solved


def test_a_receiver_that_is_plugged_in_late_gives_a_fix_and_a_recording(ros, tmp_path):
    node, drive = ros.start(namespace="/front"), quiet_drive(20)
    words = ["listen", tmp_path / "gnss", "--namespace", "front", "--record", tmp_path / "drive.ubx"]
    listen = ros.watch(partial(subprocess.Popen, [sys.executable, "-m", "gnss_ekf_node", *words]), "/front")
    listen.name = "front/gnss_listen"
    assert listen.status("port", "does not exist")[0].level == b"\1"
    node.status("input", "/front/gnss/raw has a publisher")

    mock = MockReceiver(Terminal(tmp_path / "gnss"), epochs=[data for _, data in drive.ubx_chunks()])
    try:
        expected = solved(drive.records())[-1].position_ecef_m
        node.wait_until(
            lambda: (
                node.positions and np.linalg.norm(site_of(node.positions[-1]).offset_enu_m(expected)) < 0.5
            )
        )
        assert listen.stop() == 0
    finally:
        mock.stop()
    assert "u-blox ZED-F9P (HPG 1.32)" in listen.log and "Traceback" not in listen.log
    np.testing.assert_allclose(solved(read(tmp_path / "drive.ubx"))[-1].position_ecef_m, expected, 0, 1e-3)
